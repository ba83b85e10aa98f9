//! Commands that compute pairs, at once or in stages.

mod cases;
mod exact;
mod plain;
mod refusals;
mod volumes;
