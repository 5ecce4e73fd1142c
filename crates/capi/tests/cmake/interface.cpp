// Tests of exlift.hpp, and through it of evaluators and expressions. `scripts/test-c` builds and runs them.

#undef NDEBUG
#include <exlift.hpp>

#include <cassert>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <thread>

using exlift::column;
using exlift::parameter;
using Names = std::vector<std::string>;
using Numbers = std::vector<double>;

template <class Body> static exlift::Error error_of(Body body) {
    try {
        body();
    } catch (const exlift::Error &error) {
        return error;
    }
    std::abort();
}

template <class Body> static void is_refused(const char *words, Body body) {
    exlift::Error error = error_of(body);
    assert(error.status() == EXLIFT_STATUS_USAGE && std::strstr(error.what(), words));
}

static exlift::Engine with_backend(const char *backend) {
    return std::move(exlift::Engine().option("backend", backend));
}

static void formulas() {
    exlift::Formula f("x*y", {"x", "y"});
    assert(f(2.0, 3.0) == 6 && f(2, 4.5f) == 9 && f({2, 5}) == 10 && exlift::Formula("2^3", {})() == 8);
    Numbers x = {1, 2}, y = {3, 4}, derivatives;
    f.map({x.data(), y.data()}, x.data(), 2);
    assert(x == Numbers({3, 8}) && f.pointer()(y.data()) == 12);
    assert(f.gradient({2, 3}, derivatives) == 6 && derivatives == Numbers({3, 2}));
    is_refused("but 1 came", [&] { f(1.0); });
    is_refused("NUL", [] { exlift::Formula(std::string("1\0+1", 4), {}); });
}

static void names_are_known_before_compiling() {
    exlift::Program program("r = hypot(x, g * y); r < limit", exlift::Engine().constant("g", 9.81));
    assert(program.inputs == Names({"x", "y", "limit"}) && program.outputs == Names({"r", "value"}));
    assert(error_of([] { exlift::Program("1 +"); }).status() == EXLIFT_STATUS_SOURCE);
}

static void errors_and_warnings_have_places() {
    exlift::Error error = error_of([] { exlift::Formula("wdth +\n  hight", {"width", "height"}); });
    const std::vector<exlift::Diagnostic> &all = error.diagnostics();
    assert(all.size() == 2 && all[1].message == "unknown name `hight`" && all[1].row == SIZE_MAX);
    assert(all[1].start == 9 && all[1].end == 14 && all[1].line == 2 && all[1].column == 3);
    assert(all[1].text.find("`height`") != std::string::npos && all[1].text.find("`width`") == std::string::npos);

    double t = 0;
    const char *source = " 300 < t < 1000";
    for (const auto &warnings : {exlift::Formula(source, {"t"}).warnings(), exlift::Evaluator(source, {"t"}).warnings(),
                                 exlift::Expression(source, exlift::Variables().add("t", t)).warnings()})
        assert(warnings.size() == 1 && warnings[0].start == 1 && warnings[0].end == 15);
}

static double twice(double x) { return 2 * x; }

static void functions_outlive_their_engine() {
    int calls = 0;
    auto compile = [&calls](const char *source) {
        exlift::Engine engine;
        engine.pure_function("twice", twice).pure_function("mix", [table = Numbers{10, 1}](double a, double b) {
            return table[0] * a + table[1] * b;
        });
        engine.function("count", [&calls] { return ++calls < 3 ? calls : throw std::out_of_range("third"); });
        engine.constant_array("v", {4, 5}).constant_text("unit", "kg");
        return exlift::Formula(source, {"x"}, engine);
    };
    assert(compile("unit == \"kg\" ? mix(twice(x), v[1]) : 0")(3) == 65);
    exlift::Formula counting = compile("count() + x");
    assert(counting(10) == 11 && counting(10) == 12);
    try {
        counting(10);
        std::abort();
    } catch (const std::out_of_range &) {
    }
}

static void arrays_outputs_and_jacobians(const exlift::Engine &engine) {
    exlift::Evaluator spring("energy = k * y[0]^2 / 2; {y[1], -k * y[0]}", {{"y", 2}, "k"}, {"value", "energy"}, engine);
    assert(spring.output_count() == 2 && spring.output_length(0) == 2 && spring.output_length(2) == exlift::any_length);
    assert(spring({3, 5, 4}) == Numbers({5, -12, 18}));
    assert(spring.jacobian({"y", "k"})({3, 5, 4}) == Numbers({0, 1, 0, -4, 0, -3, 12, 0, 4.5}));
    assert(spring.jacobian({"k"}, true)({3, 5, 4}) == Numbers({5, -12, 18, 0, -3, 4.5}));
    exlift::Evaluator cubic("x^2 * y", {"x", "y"}, {}, engine);
    assert(cubic.jacobian({"x", "y"}).jacobian({"x", "y"})({3, 5}) == Numbers({10, 6, 6, 0}));

    Numbers state = {3, 5, 4};
    spring.call(state.data(), 3, state.data(), 3);
    assert(state == Numbers({5, -12, 18}));
    is_refused("not 2", [&] { spring({1, 2}); });
    is_refused("`q`", [&] { spring.jacobian({"q"}); });
}

struct Node {
    float mass;
    int32_t kind;
    double position[3], weight;
    float moment[2];
};

static void columns_of_structs(const exlift::Engine &engine, size_t rows) {
    std::vector<Node> nodes(rows);
    for (size_t i = 0; i < rows; i++) nodes[i] = {float(i % 9), int32_t(i % 4), {double(i), 1, 2}, 7, {0, 0}};
    const char *source = "weight = weight + m * g + sum(table) * kind; moment = {m * p[0], p[2]}; twice = 2 * m;";
    exlift::Evaluator f(source, {"m", "kind", {"p", 3}, "weight", "g", {"table", exlift::any_length}},
                        {"weight", "moment", "twice"}, engine);
    const double g = 10;
    Numbers table(40, 0.5), doubled(rows);
    const Node *n = nodes.data();
    std::vector<exlift_column> inputs = {column(n, &Node::mass),   column(n, &Node::kind), column(n, &Node::position),
                                         column(n, &Node::weight), parameter(&g),          parameter(table.data(), 40)};
    std::vector<exlift_column> outputs = {column(n, &Node::weight), column(n, &Node::moment), column(doubled.data())};
    f.map(inputs, outputs, rows);
    for (size_t i = 0; i < rows; i++) {
        double m = double(i % 9);
        assert(nodes[i].weight == 7 + m * 10 + 20 * double(i % 4) && doubled[i] == 2 * m && nodes[i].mass == m);
        assert(nodes[i].moment[0] == float(m * double(i)) && nodes[i].moment[1] == 2);
    }
    if (rows < 2) return;
    is_refused("but 2 came", [&] { f.map(inputs, {outputs[0], outputs[1]}, rows); });
    is_refused("`moment` has the length 1, but needs 2", [&] { f.map(inputs, {outputs[0], outputs[2], outputs[2]}, rows); });
    is_refused("must hold floats", [&] { f.map(inputs, {inputs[1], outputs[1], outputs[2]}, rows); });
    is_refused("stride", [&] { f.map(inputs, {outputs[0], outputs[1], parameter(doubled.data())}, rows); });
    inputs[2].length = 2;
    is_refused("`p` has the length 2, but needs 3", [&] { f.map(inputs, outputs, rows); });
    inputs[0].type = 9;
    is_refused("unknown type", [&] { f.map(inputs, outputs, rows); });
    inputs[0] = column<double>(nullptr);
    is_refused("null", [&] { f.map(inputs, outputs, rows); });
}

static void columns_in_place_and_their_failures(const exlift::Engine &engine) {
    exlift::Evaluator swap("a = y; b = x;", {"x", "y"}, {"a", "b"}, engine);
    Numbers x(700, 1), y(700, 2);
    swap.map({column(x.data()), column(y.data())}, {column(x.data()), column(y.data())}, 700);
    assert(x == Numbers(700, 2) && y == Numbers(700, 1));
    const double one = 3, other = 4;
    swap.map({parameter(&one), parameter(&other)}, {column(x.data()), column(y.data())}, 700);
    assert(x == Numbers(700, 4) && y == Numbers(700, 3));

    std::vector<float> keys(20000, 1);
    keys[18001] = keys[19001] = 5;
    exlift::Evaluator lookup("v = {10, 20}; v[round(k)] + 1", {"k"}, {}, engine);
    exlift::Error error = error_of([&] { lookup.map({{keys.data() + 1, EXLIFT_FLOAT32, 8, 1}}, {{keys.data(), EXLIFT_FLOAT32, 8, 1}}, 10000); });
    assert(error.status() == EXLIFT_STATUS_EVALUATION && error.diagnostics()[0].row == 9000 && keys[0] == 21);
}

static void variables_by_address(const exlift::Engine &engine) {
    double x = 2, total = 0, unused = 1, pair[] = {1, 2};
    Numbers table(200, 1);
    exlift::Variables variables;
    variables.add("x", x).add("total", total).add("unused", unused).add("pair", pair).add("table", table);
    exlift::Expression square("x^2", variables, engine), lookup("table[round(x)] + pair[1]", variables, engine);
    exlift::Expression adding("if (x > 0) total += x; -total", variables, engine);
    for (int turn = 0; turn < 600; turn++) {
        x = turn;
        assert(square.value() == x * x && adding.value() == -total && total == x * (x + 1) / 2);
        x = turn % 200;
        table[size_t(x)] = turn;
        assert(lookup.value() == turn + 2);
    }
    x = -1;
    assert(adding.value() == -179700 && total == 179700);
    assert(exlift::Expression("pair[0] = x;", variables, engine).values().empty() && pair[0] == -1 && pair[1] == 2);
    assert(exlift::Expression("{x, 2 * x}", variables, engine).values() == Numbers({-1, -2}));
    assert(exlift::Expression("total = (\"\" + x).length(); 7", variables, engine).value() == 7 && total == 2);

    exlift::Expression failing("total = 5; table[round(x)] + 1", variables, engine);
    assert(error_of([&] { failing.value(); }).status() == EXLIFT_STATUS_EVALUATION && total == 2);
    assert(std::strstr(error_of([&] { exlift::Expression("totl", variables, engine); }).what(), "`total`"));
    is_refused("not 2", [&] { square.values(2); });
    is_refused("null", [&] { exlift::Expression("1", exlift::Variables().add("v", nullptr, 2)); });
}

static void the_dialects_of_exprtk_and_muparser(exlift::Engine engine) {
    double x = 2, y = 0;
    Numbers v = {3, 1, 2}, w(40, 1);
    exlift::Variables variables;
    variables.add("X", x).add("y", y).add("v", v).add("w", w);
    engine.option("dialect", "exprtk");
    auto value = [&](const char *source) { return exlift::Expression(source, variables, engine).value(); };
    assert(value("Y := 3x; sum(V) + y") == 12 && y == 6);
    assert(value("v[1] := x; w += x; w[39]") == 3 && v == Numbers({3, 2, 2}) && w == Numbers(40, 3));
    assert(value("x <=> y; v[0] <=> w[2 * y]; v *= y; 1") == 1 && x == 6 && y == 2 && v == Numbers({6, 4, 4}));
    assert(value("for (var i := 0; i < w[]; i += 1) { w[i] := i }; if (x < 0) y := 9; y") == 2 && w[17] == 17);
    assert(exlift::Expression("return [x, y]", variables, engine).values() == Numbers({6, 2}));

    engine.option("dialect", "muparser");
    exlift::Expression list("X + 1, y", variables, engine);
    assert(list.value() == 2 && list.values() == Numbers({7, 2}));
    assert(value("y = 2 * X, y + 1") == 13 && y == 12);
}

static void threads() {
    const char *asked = std::getenv("OMP_NUM_THREADS");
    assert(!asked || exlift::num_threads() == size_t(std::atoi(asked)));
    exlift::set_num_threads(1);
    assert(exlift::num_threads() == 1);

    const std::thread::id caller = std::this_thread::get_id();
    exlift::Engine engine;
    engine.pure_function("here", [caller](double) { return std::this_thread::get_id() == caller; });
    Numbers x(100000, 1);
    exlift::Evaluator("here(x)", {"x"}, {}, engine).map({column(x.data())}, {column(x.data())}, x.size());
    assert(x == Numbers(x.size(), 1));
}

int main() {
    threads();
    formulas();
    names_are_known_before_compiling();
    errors_and_warnings_have_places();
    functions_outlive_their_engine();
    for (const char *backend : {"interp", "auto", "wide"}) {
        exlift::Engine engine = with_backend(backend);
        arrays_outputs_and_jacobians(engine);
        for (size_t rows : {0u, 1u, 2u, 301u}) columns_of_structs(engine, rows);
        columns_in_place_and_their_failures(engine);
        variables_by_address(engine);
        the_dialects_of_exprtk_and_muparser(std::move(engine));
    }
    columns_of_structs(exlift::Engine().limit("threads", 3), 200000);
}
