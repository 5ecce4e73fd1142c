//! Random numbers. After `srand`, they are those of Aprepro built with GNU's C++ library.

use std::hash::{BuildHasher, RandomState};

use exlift_ir::infer::Type::Float;
use exlift_jit::platform::{exp, log, pow};
use exlift_runtime::Machine;
use rand_mt::Mt64;

use super::{Arguments, Library};

struct Generator(Mt64);

impl Default for Generator {
    fn default() -> Self {
        Generator(Mt64::new(RandomState::new().hash_one(())))
    }
}

pub(super) fn add(library: &mut Library) {
    library.add("srand", "n", Float, |machine, a| {
        machine.state::<Generator>().0 = Mt64::new(a.number(0) as i64 as u64);
        Ok(0.0.into())
    });
    library.add("rand", "nn", Float, |machine, a| {
        Ok((uniform(machine) * (a.number(1) - a.number(0)) + a.number(0)).into())
    });
    library.add("rand_normal", "nn", Float, |machine, a| Ok(normal(machine, a).into()));
    library.add("rand_lognormal", "nn", Float, |machine, a| Ok(exp(normal(machine, a)).into()));
    library.add("rand_weibull", "nn", Float, |machine, a| {
        Ok((a.number(1) * pow(-log(1.0 - uniform(machine)), 1.0 / a.number(0))).into())
    });
}

/// From 0 up to but without 1.
fn uniform(machine: &mut Machine) -> f64 {
    let bits = machine.state::<Generator>().0.next_u64();
    (bits as f64 / u64::MAX as f64).min(1.0_f64.next_down())
}

/// Marsaglia's polar method, for a mean and a standard deviation.
fn normal(machine: &mut Machine, arguments: Arguments) -> f64 {
    loop {
        let [x, y] = [(); 2].map(|()| 2.0 * uniform(machine) - 1.0);
        let square = x * x + y * y;
        if square > 0.0 && square <= 1.0 {
            return y * (-2.0 * log(square) / square).sqrt() * arguments.number(1)
                + arguments.number(0);
        }
    }
}
