//! What each axis of an array runs over: space, channel or time. It comes from `--axes`, from the file's labels, or
//! from a guess.

use crate::remarks::Remarks;
use crate::{Fact, ReadOptions};
use std::path::Path;
use voxtile_base::Result;
use voxtile_base::options::{AXES, CHANNEL, TIME};

/// The most channels of a colour picture: red, green, blue and opacity.
pub const MOST_COLOURS: usize = 4;

/// What an axis runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Space,
    Channel,
    Time,
    /// The file does not say.
    Unknown,
}

impl Role {
    /// The role of an axis with a label like `t`, `channel` or `z`.
    pub fn named(name: &str) -> Self {
        match name.trim().to_lowercase().as_str() {
            "t" | "time" => Self::Time,
            "c" | "s" | "channel" | "channels" => Self::Channel,
            "z" | "y" | "x" | "space" => Self::Space,
            _ => Self::Unknown,
        }
    }

    fn letter(self) -> char {
        match self {
            Self::Time => 't',
            Self::Channel => 'c',
            Self::Space | Self::Unknown => '?',
        }
    }
}

/// The letter that `--axes` gives each axis. Axes of extent 1 may all be left out.
pub fn letters(path: &Path, extents: &[usize], given: &str) -> Result<Vec<Option<char>>> {
    let long: Vec<usize> = extents.iter().copied().filter(|&extent| extent > 1).collect();
    if ![extents.len(), long.len()].contains(&given.len()) {
        refuse!(
            path,
            "{} does not suit the shape {long:?}; give one letter for each, slowest first",
            AXES.set_to(given)
        );
    }
    let (all, mut letters) = (given.len() == extents.len(), given.chars());
    Ok(extents.iter().map(|&extent| if all || extent > 1 { letters.next() } else { None }).collect())
}

/// Guesses the role of every unknown axis. The last ones become spatial until there are three, except that a last axis
/// of at most [`MOST_COLOURS`] entries is taken for colour. The others become time, then channel.
pub fn guess_unknown(roles: &mut [Role], extents: &[usize], options: &ReadOptions, remarks: &mut Remarks) {
    let long = |role| (0..roles.len()).filter(|&axis| roles[axis] == role && extents[axis] > 1).collect::<Vec<_>>();
    let mut unknown = long(Role::Unknown);
    let spare = unknown.len().saturating_sub(3usize.saturating_sub(long(Role::Space).len()));
    let free: Vec<Role> = [Role::Time, Role::Channel].into_iter().filter(|&role| long(role).is_empty()).collect();
    let spare_roles = match (spare, options.channel, options.time) {
        (1, Some(_), None) => vec![Role::Channel],
        (1, None, Some(_)) => vec![Role::Time],
        (1, ..) => vec![free.last().copied().unwrap_or(Role::Channel)],
        (2, ..) => vec![Role::Time, Role::Channel],
        // Too many axes for a guess: the caller refuses them.
        _ => Vec::new(),
    };
    let is_short = |axis: usize| extents[axis] <= MOST_COLOURS;
    if let (Some(inner), Some(&last)) = (spare_roles.len().checked_sub(1), unknown.last())
        && is_short(last)
        && !is_short(unknown[inner])
        && extents[last + 1..].iter().all(|&extent| extent == 1)
    {
        unknown[inner..].rotate_right(1);
        remarks.report_if(inner > 0, Fact::ChannelGuessedLast);
    }
    // One short axis among long ones leaves little doubt.
    let doubtful = spare != 1 || free.len() < 2 || unknown.iter().any(|&axis| is_short(axis) != (axis == unknown[0]));
    unknown.iter().zip(&spare_roles).for_each(|(&axis, &role)| roles[axis] = role);
    roles.iter_mut().filter(|role| **role == Role::Unknown).for_each(|role| *role = Role::Space);
    if !spare_roles.is_empty() {
        let (shape, letters) = spelled(roles, extents);
        let guess = format!("the axes of the shape {shape:?} are not all named, and are taken as {letters}");
        if doubtful { remarks.warn(format_args!("{guess}; name them with {AXES}")) } else { remarks.note(guess) }
    }
}

/// By default, many programs label a volume's slices as channels or frames. So a flat image with more than
/// [`MOST_COLOURS`] of those is read as a volume, unless a flag chooses one. Returns whether that happened.
pub fn find_slices(roles: &mut [Role], extents: &[usize], options: &ReadOptions, remarks: &mut Remarks) -> bool {
    let long = |axis: &usize| extents[*axis] > 1;
    let (space, others): (Vec<_>, Vec<_>) = (0..roles.len()).filter(long).partition(|&axis| roles[axis] == Role::Space);
    let chosen = |role| if role == Role::Time { options.time } else { options.channel }.is_some();
    let open: Vec<usize> = others.into_iter().filter(|&axis| !chosen(roles[axis])).collect();
    if let ([_, _], &[axis]) = (&space[..], &open[..])
        && extents[axis] > MOST_COLOURS
    {
        let (name, flag) = if roles[axis] == Role::Time { ("frames", TIME) } else { ("channels", CHANNEL) };
        roles[axis] = Role::Space;
        remarks.warn(format_args!(
            "the {} {name} of one flat image are read as the slices of a volume; confirm that with {}, \
             or choose one with {flag} N",
            extents[axis],
            AXES.set_to(spelled(roles, extents).1)
        ));
        return true;
    }
    false
}

/// The extents above 1, and the value of `--axes` that gives them these roles.
pub fn spelled(roles: &[Role], extents: &[usize]) -> (Vec<usize>, String) {
    let long = || roles.iter().zip(extents).filter(|axis| *axis.1 > 1);
    let mut space = "zyx".chars().skip(3usize.saturating_sub(long().filter(|axis| *axis.0 == Role::Space).count()));
    let letter = |role: Role| if role == Role::Space { space.next().unwrap_or('?') } else { role.letter() };
    (long().map(|axis| *axis.1).collect(), long().map(|axis| *axis.0).map(letter).collect())
}
