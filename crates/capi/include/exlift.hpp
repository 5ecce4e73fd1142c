// exlift for C++17: owners for the objects of exlift.h, which documents the details.
//
//     exlift::Formula f("x*y", {"x", "y"});
//     double six = f(2.0, 3.0);
//
// Whatever fails throws exlift::Error. Compiled objects are cheap to copy, and may outlive their engine.

#ifndef EXLIFT_HPP
#define EXLIFT_HPP

#include <exception>
#include <functional>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "exlift.h"

namespace exlift {

inline constexpr size_t any_length = EXLIFT_ANY_LENGTH;

// An error or a warning; see exlift_diagnostic.
struct Diagnostic {
    std::string message, text;
    size_t start, end, line, column, row;
};

// what() shows each mistake with its line of the source.
class Error : public std::runtime_error {
public:
    Error(exlift_status status, const std::string &text, std::vector<Diagnostic> diagnostics)
        : std::runtime_error(text), status_(status), diagnostics_(std::move(diagnostics)) {}

    exlift_status status() const noexcept { return status_; }
    // There is at least one.
    const std::vector<Diagnostic> &diagnostics() const noexcept { return diagnostics_; }

private:
    exlift_status status_;
    std::vector<Diagnostic> diagnostics_;
};

namespace detail {

// What a callback has thrown, until the call that it failed returns.
inline thread_local std::exception_ptr thrown;

template <class Nth> std::vector<Diagnostic> diagnostics(Nth nth) {
    std::vector<Diagnostic> all;
    while (const exlift_diagnostic *d = nth(all.size()))
        all.push_back({d->message, d->text, d->start, d->end, d->line, d->column, d->row});
    return all;
}

[[noreturn]] inline void fail(exlift_status status) {
    // The text may have caught the callback's failure, and have failed for another reason later.
    std::exception_ptr cause = std::exchange(thrown, nullptr);
    std::string text = exlift_last_error();
    if (cause && text.find("failed with code") != text.npos) std::rethrow_exception(cause);
    throw Error(status, text, diagnostics(exlift_last_diagnostic));
}

[[noreturn]] inline void refuse(const std::string &message) {
    std::string text = "error: " + message;
    throw Error(EXLIFT_STATUS_USAGE, text, {{message, text, 0, 0, 0, 0, SIZE_MAX}});
}

inline void check(exlift_status status) {
    if (status != EXLIFT_STATUS_OK) fail(status);
}

// C would not see what follows a NUL.
inline const char *c_string(const std::string &text) {
    if (text.find('\0') != text.npos) refuse("a text holds a NUL character");
    return text.c_str();
}

inline std::vector<const char *> c_strings(const std::vector<std::string> &texts) {
    std::vector<const char *> pointers;
    for (const std::string &text : texts) pointers.push_back(c_string(text));
    return pointers;
}

// Owns an object, and keeps alive what that calls.
template <class T> std::shared_ptr<T> own(T *object, void (*free)(T *), std::shared_ptr<const void> kept) {
    return {object, [free, kept = std::move(kept)](T *owned) { free(owned); }};
}

template <class> struct Arity;
template <class R, class... Arguments>
struct Arity<std::function<R(Arguments...)>> : std::integral_constant<size_t, sizeof...(Arguments)> {};
template <class F> inline constexpr size_t arity_of = Arity<decltype(std::function(std::declval<F>()))>::value;

template <class F, size_t... I>
double apply(void *function, [[maybe_unused]] const double *arguments, std::index_sequence<I...>) {
    return (*static_cast<F *>(function))(arguments[I]...);
}

}  // namespace detail

// The dialect, the limits, and the host's constants and functions.
class Engine {
public:
    Engine() : engine_(exlift_engine_new(), exlift_engine_free) {}
    explicit Engine(const std::string &dialect) : Engine() { option("dialect", dialect); }

    // See exlift_engine_set_option and exlift_engine_set_limit.
    Engine &option(const std::string &name, const std::string &value) {
        return after(exlift_engine_set_option(engine_.get(), detail::c_string(name), detail::c_string(value)));
    }
    Engine &limit(const std::string &name, uint64_t value) {
        return after(exlift_engine_set_limit(engine_.get(), detail::c_string(name), value));
    }

    Engine &constant(const std::string &name, double value) {
        return after(exlift_engine_add_constant(engine_.get(), detail::c_string(name), value));
    }
    Engine &constant_array(const std::string &name, const std::vector<double> &values) {
        return after(exlift_engine_add_constant_array(engine_.get(), detail::c_string(name), values.data(), values.size()));
    }
    Engine &constant_text(const std::string &name, const std::string &text) {
        return after(exlift_engine_add_constant_text(engine_.get(), detail::c_string(name), detail::c_string(text)));
    }

    // A function of doubles whose result depends on them alone. Native code calls it directly, from any
    // thread, and perhaps for an arm that is not taken. If it throws, its result is NaN.
    template <class F> Engine &pure_function(const std::string &name, F callable) {
        auto call = [](void *data, const double *arguments, size_t) noexcept {
            try {
                return detail::apply<F>(data, arguments, std::make_index_sequence<detail::arity_of<F>>());
            } catch (...) {
                return std::numeric_limits<double>::quiet_NaN();
            }
        };
        void *data = keep(std::move(callable));
        return after(exlift_engine_add_pure_function(engine_.get(), detail::c_string(name), detail::arity_of<F>, call, data));
    }

    // A function of doubles that is called exactly when the text says so. What it throws comes out of
    // the evaluation.
    template <class F> Engine &function(const std::string &name, F callable) {
        auto call = [](void *data, const double *arguments, size_t, double *result) noexcept {
            try {
                *result = detail::apply<F>(data, arguments, std::make_index_sequence<detail::arity_of<F>>());
                return 0;
            } catch (...) {
                detail::thrown = std::current_exception();
                return 1;
            }
        };
        void *data = keep(std::move(callable));
        return after(exlift_engine_add_function(engine_.get(), detail::c_string(name), detail::arity_of<F>, call, data));
    }

    // Stops the evaluations of all that it has compiled, or lets them run again. Any thread may call this.
    void cancel(bool cancelled = true) const noexcept { exlift_engine_cancel(engine_.get(), cancelled); }

    const exlift_engine *get() const noexcept { return engine_.get(); }

private:
    friend class Formula;
    friend class Evaluator;
    friend class Expression;

    Engine &after(exlift_status status) {
        detail::check(status);
        return *this;
    }

    template <class F> void *keep(F callable) {
        auto link = std::make_shared<std::pair<F, std::shared_ptr<const void>>>(std::move(callable), functions_);
        functions_ = link;
        return &link->first;
    }

    std::unique_ptr<exlift_engine, void (*)(exlift_engine *)> engine_;
    // The last function, which holds the one before it.
    std::shared_ptr<const void> functions_;
};

// The names that a text uses, before it is compiled.
struct Program {
    // Those that the host must bind, and those that can be outputs.
    std::vector<std::string> inputs, outputs;

    explicit Program(const std::string &source, const Engine &engine = {}) {
        exlift_program *parsed;
        detail::check(exlift_parse(engine.get(), detail::c_string(source), &parsed));
        auto owner = detail::own(parsed, exlift_program_free, nullptr);
        while (const char *name = exlift_program_input(parsed, inputs.size())) inputs.push_back(name);
        while (const char *name = exlift_program_output(parsed, outputs.size())) outputs.push_back(name);
    }
};

// Doubles in, one double out. Any number of threads may use it at once.
class Formula {
public:
    Formula(const std::string &source, const std::vector<std::string> &inputs, const Engine &engine = {}) {
        exlift_formula *compiled;
        auto names = detail::c_strings(inputs);
        detail::check(exlift_compile(engine.get(), detail::c_string(source), names.data(), names.size(), &compiled));
        formula_ = detail::own(compiled, exlift_formula_free, engine.functions_);
    }

    template <class... Numbers, class = std::enable_if_t<(std::is_arithmetic_v<Numbers> && ...)>>
    double operator()(Numbers... numbers) const {
        const double inputs[sizeof...(numbers) + 1] = {static_cast<double>(numbers)...};
        return call(inputs, sizeof...(numbers));
    }
    double operator()(const std::vector<double> &inputs) const { return call(inputs.data(), inputs.size()); }

    double call(const double *inputs, size_t count) const {
        double result;
        detail::check(exlift_call(get(), inputs, count, &result));
        return result;
    }

    // Each column, and `out`, has `rows` elements.
    void map(const std::vector<const double *> &columns, double *out, size_t rows) const {
        detail::check(exlift_map(get(), columns.data(), columns.size(), rows, out));
    }

    // Gives the value, and stores the derivative by each input.
    double gradient(const std::vector<double> &inputs, std::vector<double> &derivatives) const {
        double result;
        derivatives.resize(inputs.size());
        detail::check(exlift_gradient(get(), inputs.data(), inputs.size(), &result, derivatives.data()));
        return result;
    }

    // See exlift_function_pointer. It is valid while this formula or a copy lives.
    exlift_function pointer() const {
        exlift_function function;
        detail::check(exlift_function_pointer(get(), &function));
        return function;
    }

    std::vector<Diagnostic> warnings() const {
        return detail::diagnostics([this](size_t index) { return exlift_formula_diagnostic(get(), index); });
    }

    const exlift_formula *get() const noexcept { return formula_.get(); }

private:
    std::shared_ptr<exlift_formula> formula_;
};

// A number, or an array of a length, which may be any_length.
struct Input {
    std::string name;
    size_t length;

    Input(const char *input, size_t elements = 0) : name(input), length(elements) {}
    Input(std::string input, size_t elements = 0) : name(std::move(input)), length(elements) {}
};

namespace detail {

template <class T> constexpr uint32_t type_of() {
    static_assert(std::is_signed_v<T> && (sizeof(T) == 4 || sizeof(T) == 8), "a column holds double, float, int32_t or int64_t");
    if (std::is_floating_point_v<T>) return sizeof(T) == 8 ? EXLIFT_FLOAT64 : EXLIFT_FLOAT32;
    return sizeof(T) == 8 ? EXLIFT_INT64 : EXLIFT_INT32;
}

}  // namespace detail

// Rows of `length` numbers, one after another.
template <class T> exlift_column column(const T *data, size_t length = 1) {
    return {data, detail::type_of<T>(), length * sizeof(T), length};
}

// One member of each struct of an array. The member is a number, or a plain array of numbers.
template <class Struct, class Member> exlift_column column(const Struct *structs, Member Struct::*member) {
    using T = std::remove_all_extents_t<Member>;
    size_t length = sizeof(Member) / sizeof(T);
    return {structs ? &(structs->*member) : nullptr, detail::type_of<T>(), sizeof(Struct), length};
}

// One row for all: a number, or an array of `length` numbers.
template <class T> exlift_column parameter(const T *data, size_t length = 1) {
    return {data, detail::type_of<T>(), 0, length};
}

// Any number of inputs and outputs, each a number or an array. Any number of threads may use it at once.
class Evaluator {
public:
    // Without named outputs, the one output is the text's value.
    Evaluator(const std::string &source, const std::vector<Input> &inputs, const std::vector<std::string> &outputs = {},
              const Engine &engine = {}) {
        std::vector<exlift_input> declared;
        for (const Input &input : inputs) declared.push_back({detail::c_string(input.name), input.length});
        exlift_evaluator *compiled;
        auto names = detail::c_strings(outputs);
        detail::check(exlift_compile_evaluator(engine.get(), detail::c_string(source), declared.data(), declared.size(),
                                               names.data(), names.size(), &compiled));
        *this = Evaluator(compiled, engine.functions_);
    }

    // The numbers of all inputs, one after another, give those of all outputs. An output whose length is
    // not known is taken to be one number.
    std::vector<double> operator()(const std::vector<double> &inputs) const {
        std::vector<double> outputs(size_);
        call(inputs.data(), inputs.size(), outputs.data(), outputs.size());
        return outputs;
    }

    void call(const double *inputs, size_t input_count, double *outputs, size_t output_count) const {
        detail::check(exlift_evaluate(get(), inputs, input_count, outputs, output_count));
    }

    // The columns come from column() and parameter().
    void map(const std::vector<exlift_column> &inputs, const std::vector<exlift_column> &outputs, size_t rows) const {
        detail::check(exlift_evaluate_columns(get(), inputs.data(), inputs.size(), outputs.data(), outputs.size(), rows));
    }

    // See exlift_jacobian.
    Evaluator jacobian(const std::vector<std::string> &inputs, bool with_values = false) const {
        exlift_evaluator *derived;
        auto names = detail::c_strings(inputs);
        detail::check(exlift_jacobian(get(), names.data(), names.size(), with_values, &derived));
        return Evaluator(derived, evaluator_);
    }

    size_t output_count() const noexcept { return exlift_evaluator_output_count(get()); }
    size_t output_length(size_t index) const noexcept { return exlift_evaluator_output_length(get(), index); }

    std::vector<Diagnostic> warnings() const {
        return detail::diagnostics([this](size_t index) { return exlift_evaluator_diagnostic(get(), index); });
    }

    const exlift_evaluator *get() const noexcept { return evaluator_.get(); }

private:
    Evaluator(exlift_evaluator *compiled, std::shared_ptr<const void> kept)
        : evaluator_(detail::own(compiled, exlift_evaluator_free, std::move(kept))) {
        for (size_t index = 0; index < output_count(); index++) {
            size_t length = output_length(index);
            size_ += length == any_length ? 1 : length;
        }
    }

    std::shared_ptr<exlift_evaluator> evaluator_;
    size_t size_ = 0;
};

// The host's variables by name. They must stay where they are while an expression over them is used.
class Variables {
public:
    Variables &add(std::string name, double &variable) { return put(std::move(name), &variable, 0); }
    Variables &add(std::string name, std::vector<double> &array) { return add(std::move(name), array.data(), array.size()); }
    template <size_t N> Variables &add(std::string name, double (&array)[N]) { return add(std::move(name), array, N); }
    Variables &add(std::string name, double *array, size_t length) {
        if (length == 0) detail::refuse("the array `" + name + "` is empty");
        return put(std::move(name), array, length);
    }

private:
    friend class Expression;

    Variables &put(std::string name, double *address, size_t length) {
        entries_.push_back({std::move(name), {nullptr, address, length}});
        return *this;
    }

    std::vector<std::pair<std::string, exlift_variable>> entries_;
};

// A text that reads the host's variables, and writes those that it assigns to.
class Expression {
public:
    Expression(const std::string &source, const Variables &variables, const Engine &engine = {}) {
        std::vector<exlift_variable> bound;
        for (const auto &[name, it] : variables.entries_) bound.push_back({detail::c_string(name), it.address, it.length});
        exlift_expression *compiled;
        detail::check(exlift_compile_expression(engine.get(), detail::c_string(source), bound.data(), bound.size(), &compiled));
        expression_ = detail::own(compiled, exlift_expression_free, engine.functions_);
    }

    // For a text whose value is one number.
    double value() const {
        double result;
        detail::check(exlift_expression_value(get(), &result, 1));
        return result;
    }

    // For a text whose value is a list, or that only assigns. A value whose length is not known is taken
    // to be one number, unless `length` says otherwise.
    std::vector<double> values(size_t length = any_length) const {
        if (length == any_length) length = exlift_expression_length(get());
        std::vector<double> results(length == any_length ? 1 : length);
        detail::check(exlift_expression_value(get(), results.data(), results.size()));
        return results;
    }

    std::vector<Diagnostic> warnings() const {
        return detail::diagnostics([this](size_t index) { return exlift_expression_diagnostic(get(), index); });
    }

    const exlift_expression *get() const noexcept { return expression_.get(); }

private:
    std::shared_ptr<exlift_expression> expression_;
};

// See exlift_set_num_threads.
inline void set_num_threads(size_t threads) noexcept { exlift_set_num_threads(threads); }
inline size_t num_threads() noexcept { return exlift_num_threads(); }

}  // namespace exlift

#endif
