// Evaluates formulas with the original ExprTk or muparser, one for each line of standard input.
//
// A line is `LANGUAGE <tab> BINDINGS <tab> FORMULA`, with \x01 for a line break and \x02 for a tab. A
// binding is `name=1.5`, `name=[1,2` for a vector or `name='text`, and \x03 separates them. The answer is
// `error ...`, or the value, the results of `return` or of a list, and the variables, with tabs between.
// A zero byte ends it.

#include <algorithm>
#include <cstdio>
#include <iostream>
#include <map>
#include <sstream>
#include <sys/wait.h>
#include <unistd.h>

#define exprtk_disable_rtl_io
#define exprtk_disable_rtl_io_file
#include <exprtk.hpp>
#include <muParser.h>

struct Variables {
    std::map<std::string, double> numbers;
    std::map<std::string, std::vector<double>> vectors;
    std::map<std::string, std::string> texts;
};

static std::vector<std::string> split(const std::string &text, char separator) {
    std::vector<std::string> parts;
    std::istringstream stream(text);
    for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
    return parts;
}

static Variables read_bindings(const std::string &bindings) {
    Variables variables;
    for (const std::string &binding : split(bindings, '\x03')) {
        size_t equals = binding.find('=');
        std::string name = binding.substr(0, equals), value = binding.substr(equals + 1);
        if (value[0] == '\'') variables.texts[name] = value.substr(1);
        else if (value[0] != '[') variables.numbers[name] = strtod(value.c_str(), nullptr);
        else for (const std::string &element : split(value.substr(1), ','))
            variables.vectors[name].push_back(strtod(element.c_str(), nullptr));
    }
    return variables;
}

template <class Numbers> static void print_vector(const Numbers &numbers) {
    for (size_t at = 0; at < numbers.size(); at++) printf("%c%.17g", at ? ',' : '[', numbers[at]);
}

static void print_variables(const Variables &variables) {
    for (auto &[name, number] : variables.numbers) printf("\t%s=%.17g", name.c_str(), number);
    for (auto &[name, text] : variables.texts) printf("\t%s='%s", name.c_str(), text.c_str());
    for (auto &[name, vector] : variables.vectors) printf("\t%s=", name.c_str()), print_vector(vector);
}

static void run_exprtk(const std::string &source, Variables &variables) {
    exprtk::symbol_table<double> symbols;
    exprtk::rtl::vecops::package<double> vector_functions;
    for (auto &[name, number] : variables.numbers) symbols.add_variable(name, number);
    for (auto &[name, vector] : variables.vectors) symbols.add_vector(name, vector);
    for (auto &[name, text] : variables.texts) symbols.add_stringvar(name, text);
    symbols.add_constants();
    symbols.add_package(vector_functions);
    exprtk::expression<double> expression;
    expression.register_symbol_table(symbols);
    static exprtk::parser<double> parser;
    if (!parser.compile(source, expression)) return (void)printf("error %s", parser.error().c_str());
    printf("%.17g", expression.value());
    using Result = exprtk::results_context<double>::type_store_t;
    if (expression.return_invoked()) printf("\treturn");
    for (size_t at = 0; expression.return_invoked() && at < expression.results().count(); at++) {
        Result result = expression.results()[at];
        printf("\t");
        if (result.type == Result::e_scalar) printf("%.17g", Result::scalar_view(result)());
        else if (result.type == Result::e_vector) print_vector(Result::vector_view(result));
        else printf("'%s", exprtk::to_str(Result::string_view(result)).c_str());
    }
    print_variables(variables);
}

static void run_muparser(const std::string &source, Variables &variables) try {
    mu::Parser parser;
    for (auto &[name, number] : variables.numbers) parser.DefineVar(name, &number);
    parser.SetExpr(source);
    int count = 0;
    const double *results = parser.Eval(count);
    printf("%.17g", results[count - 1]);
    if (count > 1) printf("\treturn");
    for (int at = 0; count > 1 && at < count; at++) printf("\t%.17g", results[at]);
    print_variables(variables);
} catch (mu::Parser::exception_type &error) {
    printf("error %s", error.GetMsg().c_str());
}

int main() {
    for (std::string line; std::getline(std::cin, line);) {
        // A formula may crash the original or never end, so each has a process of its own.
        if (fork() == 0) {
            alarm(3);
            std::vector<std::string> fields = split(line, '\t');
            fields.resize(3);
            for (std::string &field : fields) {
                std::replace(field.begin(), field.end(), '\x01', '\n');
                std::replace(field.begin(), field.end(), '\x02', '\t');
            }
            Variables variables = read_bindings(fields[1]);
            (fields[0] == "exprtk" ? run_exprtk : run_muparser)(fields[2], variables);
            fflush(stdout);
            _exit(0);
        }
        int status = 0;
        wait(&status);
        printf("%s%c", status ? "error it crashed" : "", 0);
        fflush(stdout);
    }
}
