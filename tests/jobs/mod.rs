//! Commands that compute pairs, at once or in stages.

mod absent;
mod budgets;
mod cases;
mod changes;
mod cluster;
mod decoded;
mod doubts;
mod exact;
mod faults;
mod floods;
mod invasions;
mod limits;
mod lineage;
mod mishaps;
mod morning;
mod periodic;
mod plain;
mod process;
mod pyramids;
mod races;
mod refusals;
mod regions;
mod round_trips;
mod shapes;
mod small;
#[cfg(target_os = "linux")]
mod space;
mod stages;
mod stagings;
mod stale;
mod steps;
mod stored;
mod submit;
mod thickness;
mod volumes;
