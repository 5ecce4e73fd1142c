//! Internal to exlift: kernels to machine code.
