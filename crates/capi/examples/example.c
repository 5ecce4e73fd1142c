#include <exlift.h>
#include <stdio.h>
#include <stdlib.h>

static void check(exlift_status status) {
    if (status != EXLIFT_STATUS_OK) {
        fprintf(stderr, "%s\n", exlift_last_error());
        exit(1);
    }
}

static double scaled(void *factor, const double *arguments, size_t count) {
    (void)count;
    return *(double *)factor * arguments[0];
}

int main(void) {
    double factor = 10;
    exlift_engine *engine = exlift_engine_new();
    check(exlift_engine_add_pure_function(engine, "scaled", 1, scaled, &factor));

    const char *names[] = {"x", "y"};
    exlift_formula *formula;
    check(exlift_compile(engine, "scaled(sqrt(x^2 + y^2))", names, 2, &formula));

    double point[] = {3, 4}, value;
    check(exlift_call(formula, point, 2, &value));
    printf("call: %g\n", value);

    double xs[] = {3, 5, 8}, ys[] = {4, 12, 15}, out[3];
    const double *columns[] = {xs, ys};
    check(exlift_map(formula, columns, 2, 3, out));
    printf("map: %g %g %g\n", out[0], out[1], out[2]);

    exlift_function function;
    check(exlift_function_pointer(formula, &function));
    printf("pointer: %g\n", function(point));

    exlift_formula_free(formula);
    exlift_engine_free(engine);
}
