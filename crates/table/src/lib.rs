//! Internal to exlift: tables in and out, in chunks.
