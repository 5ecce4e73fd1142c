//! Internal to exlift: spans, diagnostics, the syntax tree and the Pratt parser.
