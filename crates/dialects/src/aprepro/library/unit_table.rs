//! The sizes of all units and physical constants. Each is computed in Aprepro's order of
//! operations, which decides its last bit.

use std::f64::consts::PI;

/// The units of one quantity.
pub(super) struct Group {
    pub(super) heading: &'static str,
    /// The variable that names the unit in which they are given.
    pub(super) output: &'static str,
    /// For each unit: its names with blanks between them, its size, and a remark for the listing.
    pub(super) units: Vec<(&'static str, f64, &'static str)>,
}

/// All units, in the order of the listing, in a system with these base units.
#[rustfmt::skip]
pub(super) fn groups([m, sec, kg, kelvin]: [f64; 4]) -> Vec<Group> {
    let group = |heading, output, units: &[_]| Group { heading, output, units: units.to_vec() };
    let force = |newtons: f64| newtons * kg * m / (sec * sec);
    let kibi = 1024.0_f64;
    let hr = 3600.0 * sec;
    let cm = m / 100.0;
    let km = m * 1000.0;
    let ft = m * 0.3048;
    let inch = ft / 12.0;
    let mi = ft * 5280.0;
    let g = kg / 1000.0;
    let lbm = 453.59237 * kg / 1000.0;
    let slug = lbm * 32.17404856;
    let newton = force(1.0);
    let lbf = force(4.4482216152605);
    let kgf = force(9.80665);
    let joule = newton * m;
    let watt = joule / sec;
    let pascal = newton / (m * m);
    let bar = pascal * 1e5;
    let psi = lbf / (inch * inch);
    let atm = pascal * 101325.0;
    let torr = atm / 760.0;
    let inh2o = pascal * 249.082;
    let rev = 2.0 * PI;
    let deg = rev / 360.0;
    let arcmin = deg / 60.0;
    vec![
        group("Binary Prefixes", "byte", &[
            ("byte", 1.0, ""),
            ("KiB", kibi.powi(1), ""),
            ("MiB", kibi.powi(2), ""),
            ("GiB", kibi.powi(3), ""),
            ("TiB", kibi.powi(4), ""),
            ("PiB", kibi.powi(5), ""),
            ("EiB", kibi.powi(6), ""),
            ("ZiB", kibi.powi(7), ""),
            ("YiB", kibi.powi(8), ""),
            ("KB", 1e3, ""),
            ("MB", 1e6, ""),
            ("GB", 1e9, ""),
            ("TB", 1e12, ""),
            ("PB", 1e15, ""),
            ("EB", 1e18, ""),
            ("ZB", 1e21, ""),
            ("YB", 1e24, ""),
        ]),
        group("Time (T)", "tout", &[
            ("second", sec, ""),
            ("usec microsecond", sec / 1e6, ""),
            ("msec millisecond", sec / 1e3, ""),
            ("minute", 60.0 * sec, ""),
            ("hr hour", hr, ""),
            ("day", 86400.0 * sec, ""),
            ("yr year", 31557600.0 * sec, ""),
            ("decade", 315576000.0 * sec, ""),
            ("century", 3155760000.0 * sec, ""),
        ]),
        group("Length (L)", "lout", &[
            ("meter metre", m, ""),
            ("cm centimeter centimetre", cm, ""),
            ("mm millimeter millimetre", m / 1000.0, ""),
            ("um micrometer micrometre", m / 1e6, ""),
            ("km kilometer kilometre", km, ""),
            ("ft foot", ft, ""),
            ("mi mile", mi, ""),
            ("yd yard", ft * 3.0, ""),
            ("in inch", inch, ""),
            ("mil", inch / 1000.0, ""),
        ]),
        group("Acceleration (L/T^2)", "aout", &[
            ("ga", 9.80665 * m / (sec * sec), ""),
        ]),
        group("Force (ML/T^2)", "fout", &[
            ("newton N", newton, ""),
            ("dyne", force(1e-5), ""),
            ("lbf", lbf, ""),
            ("kip", force(1000.0 * 4.4482216152605), ""),
            ("kgf", kgf, ""),
            ("gf", kgf / 1000.0, ""),
            ("pdl poundal", force(0.138255), ""),
            ("ounce", lbf / 16.0, ""),
        ]),
        group("Mass (M)", "mout", &[
            ("gram g", g, ""),
            ("lbm", lbm, ""),
            ("slug", slug, ""),
            ("lbfs2pin", 4.4482216152605 * kg / 0.0254, ""),
        ]),
        group("Velocity (L/T)", "vout", &[
            ("mps", m / sec, ""),
            ("fps", ft / sec, ""),
            ("mph", mi / hr, ""),
            ("ips", inch / sec, ""),
            ("kph", km / hr, ""),
            ("kps", km / sec, ""),
        ]),
        group("Volume (L^3)", "Vout", &[
            ("liter", m * m * m / 1000.0, ""),
            ("gal gallon", 3.785412 * (m * m * m) / 1000.0, ""),
        ]),
        group("Density (M/L^3)", "dout", &[
            ("gpcc", g / (cm * cm * cm), ""),
            ("kgpm3", kg / (m * m * m), ""),
            ("lbfs2pin4", lbf * sec * sec / (inch * inch * inch * inch), ""),
            ("lbmpin3", lbm / (inch * inch * inch), ""),
            ("lbmpft3", lbm / (ft * ft * ft), ""),
            ("slugpft3", slug / (ft * ft * ft), ""),
        ]),
        group("Power (M L^2 / T^3)", "Pout", &[
            ("W watt", watt, ""),
            ("Hp", watt * 746.0, ""),
        ]),
        group("Energy (M L^2 / T^2)", "eout", &[
            ("joule J", joule, ""),
            ("ftlbf", joule * 1.355818, ""),
            ("Btu", joule * 1055.05585262, ""),
            ("erg", joule * 1e-7, ""),
            ("calorie", joule * 4.1868, ""),
            ("kwh", joule * 1000.0 * 60.0 * 60.0, ""),
            ("therm", joule * 1.054804e8, ""),
            ("tonTNT", joule * 4.184e9, ""),
        ]),
        group("Pressure (M/L/T^2)", "pout", &[
            ("Pa pascal", pascal, ""),
            ("MPa", pascal * 1e6, ""),
            ("GPa", pascal * 1e9, ""),
            ("bar", bar, ""),
            ("kbar", bar * 1e3, ""),
            ("Mbar", bar * 1e6, ""),
            ("psi", psi, ""),
            ("ksi", psi * 1000.0, ""),
            ("psf", lbf / (ft * ft), ""),
            ("atm", atm, ""),
            ("torr", torr, ""),
            ("mHg", torr * 1000.0, ""),
            ("mmHg", torr, ""),
            ("inHg", torr * 25.4, ""),
            ("inH2O", inh2o, ""),
            ("ftH2O", inh2o * 12.0, ""),
        ]),
        group("Temperature", "Tout", &[
            ("kelvin degC", kelvin, ""),
            ("degF degR rankine", 5.0 / 9.0 * kelvin, ""),
            ("eV", 11604.5221 * kelvin, ""),
        ]),
        group("Angular", "Aout", &[
            ("rev", rev, ""),
            ("deg degree", deg, ""),
            ("arcmin", arcmin, ""),
            ("arcsec", arcmin / 60.0, ""),
            ("grade", deg * 0.9, ""),
        ]),
        group("Physical Constants (https://en.wikipedia.org/wiki/List_of_physical_constants)", "", &[
            ("Avogadro_constant", 6.02214076e23, "6.02214076E23 / mol"),
            ("Bohr_magneton", 9.2740100783e-24 * joule, "9.2740100783E-24 J/T"),
            ("Bohr_radius", 5.29177210903e-11 * m, "5.29177210903E-11 m"),
            ("Boltzmann_constant", 1.380649e-23 * joule / kelvin, "1.380649E-23 J/degK"),
            ("Coulomb_constant", 8.9875517923e9 * newton * (m * m), "8.9875517923E9 N m^2 C^-2"),
            ("Faraday_constant", 96485.33212331001, "96485.3321233100184 C/mol"),
            ("Fermi_coupling_constant", 1.16637871e-5, "1.166378710E-5 GeV^-2"),
            ("Hartree_energy", 4.3597447222071e-18 * joule, "4.3597447222071E-18 J"),
            ("Josephson_constant", 483597.8484e9, "483597.8484E9 Hz/V"),
            ("Newtonian_constant_of_gravitation Gravitational_constant", 6.6743e-11 * (m * m * m) / kg / (sec * sec), "6.67430E-11 m^3/kg s^-2"),
            ("Planck_constant", 6.62607015e-34 * joule, "6.62607015E-34 J/Hz"),
            ("Rydberg_constant", 10973731.56816 / m, "10973731.568160 m"),
            ("Rydberg_unit_of_energy", 2.1798723611035e-18 * joule, "2.1798723611035E-18 J"),
            ("Stefan_Boltzmann_constant", 5.670374419e-8 * watt / (m * m) / (kelvin * kelvin * kelvin * kelvin), "5.670374419E-8 W m^-2 degK^-4"),
            ("Thomson_cross_section", 6.6524587321e-29 * (m * m), "6.6524587321E-29 m^2"),
            ("W_to_Z_mass_ratio", 0.88153, ""),
            ("Wien_entropy_displacement_law_constant", 3.002916077e-3 * m * kelvin, "3.002916077E-3 m degK"),
            ("Wien_frequency_displacement_law_constant", 5.878925757e10 / kelvin, "5.878925757E10 Hz/degK"),
            ("Wien_wavelength_displacement_law_constant", 2.897771955e-3 * m * kelvin, "2.897771955E-3 m degK"),
            ("atomic_mass_constant", 1.6605390666e-27 * kg, "1.66053906660E-27 kg"),
            ("atomic_mass_of_carbon_12", 1.99264687992e-26 * kg, "1.99264687992E-26 kg"),
            ("characteristic_impedance_of_vacuum", 376.730313668, "376.730313668 Ohm"),
            ("classical_electron_radius", 2.8179403262e-15 * m, "2.8179403262E-15 m"),
            ("conductance_quantum", 7.748091729e-5, "7.748091729E-5 S"),
            ("cosmological_constant", 1.089e-52 / (m * m), "1.089E-52 m^-2"),
            ("electron_g_factor", -2.00231930436256, ""),
            ("electron_mass", 9.1093837015e-31 * kg, "9.1093837015E-31 kg"),
            ("elementary_charge", 1.602176634e-19, "1.602176634E-19 C"),
            ("fine_structure_constant", 7.2973525693e-3, ""),
            ("first_radiation_constant", 3.741771852e-16 * watt * (m * m), "3.741771852E-16 W m^2"),
            ("hyperfine_transition_frequency_of_133Cs", 9192631770.0, "9192631770 Hz"),
            ("inverse_conductance_quantum", 12906.40372, "12906.40372 Ohm"),
            ("inverse_fine_structure_constant", 137.035999084, ""),
            ("magnetic_flux_quantum", 2.067833848e-15 * sec, "2.067833848E-15 V s"),
            ("molar_Planck_constant", 3.9903127128934314e-10 * joule * sec, "3.9903127128934314E-10 J s / mol"),
            ("molar_gas_constant", 8.31446261815324 * joule / kelvin, "8.31446261815324 J/mol/degK"),
            ("molar_mass_constant", 0.99999999965e-3 * kg, "0.99999999965E-3 kg/mol"),
            ("molar_mass_of_carbon_12", 11.9999999958e-3 * kg, "11.9999999958E-3 kg/mol"),
            ("muon_g_factor", -2.0023318418, ""),
            ("muon_mass", 1.883531627e-28 * kg, "1.883531627E-28 kg"),
            ("neutron_mass", 1.67492749804e-27 * kg, "1.67492749804E-27 kg"),
            ("nuclear_magneton", 5.0507837461e-27 * joule, "5.0507837461E-27  J/T"),
            ("proton_g_factor", 5.5856946893, ""),
            ("proton_mass", 1.67262192369e-27 * kg, "1.67262192369E-27 kg"),
            ("proton_to_electron_mass_ratio", 1836.15267343, ""),
            ("quantum_of_circulation", 3.6369475516e-4 * (m * m) / sec, "3.6369475516E-4 m^2/s"),
            ("reduced_Planck_constant", 1.054571817e-34 * joule * sec, "1.054571817E-34 J s"),
            ("sec_radiation_constant", 1.438776877e-2 * m * kelvin, "1.438776877E-2 m degK"),
            ("speed_of_light_in_vacuum", 299792458.0 * m / sec, "299792458 m/s"),
            ("tau_mass", 3.16754e-27 * kg, "3.16754E-27 kg"),
            ("top_quark_mass", 3.0784e-25 * kg, "3.0784E-25 kg"),
            ("vacuum_electric_permittivity", 8.8541878128e-12 / m, "8.8541878128E-12 F/m"),
            ("vacuum_magnetic_permeability", 1.25663706212e-6 * newton, "1.25663706212E-6 N A^-2"),
            ("von_Klitzing_constant", 25812.80745, "25812.80745 Ohm"),
            ("weak_mixing_angle", 0.2229, ""),
        ]),
    ]
}
