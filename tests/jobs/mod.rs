//! Commands that compute pairs, at once or in stages.
