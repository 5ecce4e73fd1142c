//! Internal to exlift: its languages.
