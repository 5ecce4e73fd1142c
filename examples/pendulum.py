"""A double pendulum, from its Lagrangian to a plot. It writes `pendulum.png`."""

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import exlift

# Two unit masses on rods of unit length, by their angles from the vertical.
t, g = sp.symbols("t g")
angles = sp.Matrix([sp.Function(name)(t) for name in ("alpha", "beta")])
speeds = angles.diff(t)
upper, rod = (sp.Matrix([sp.sin(angle), -sp.cos(angle)]) for angle in angles)
lower = upper + rod
kinetic = sum(mass.diff(t).dot(mass.diff(t)) for mass in (upper, lower)) / 2
potential = g * (upper[1] + lower[1])
lagrangian = sp.Matrix([kinetic - potential])

# The Euler-Lagrange equations, solved for the accelerations.
momenta = lagrangian.jacobian(speeds).T
forces = lagrangian.jacobian(angles).T - momenta.jacobian(angles) * speeds
accelerations = momenta.jacobian(speeds).LUsolve(forces)

state = [*angles, *speeds]
rates = exlift.lambdify((t, state, g), [*speeds, *accelerations])
motion = solve_ivp(
    rates,
    (0, 10),
    [2, 2, 0, 0],
    "Radau",
    t_eval=np.linspace(0, 10, 2000),
    args=(9.81,),
    jac=rates.jacobian(state),
    rtol=1e-9,
    atol=1e-9,
)

# One call takes the state at all times.
x, y, energy = exlift.lambdify((state, g), [*lower, kinetic + potential])(motion.y, 9.81)
figure = Figure()
title = f"The lower mass; the energy drifts by {np.ptp(energy):.0e}"
figure.add_subplot(aspect="equal", title=title).plot(x, y, linewidth=0.7)
figure.savefig("pendulum.png")
