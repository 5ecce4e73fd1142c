//! Internal to exlift: designs of points, running them and reducing the results.
