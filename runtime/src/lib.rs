//! Internal to exlift: values, the interpreter and the model graph.
