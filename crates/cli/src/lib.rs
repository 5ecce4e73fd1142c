//! The exlift command.
