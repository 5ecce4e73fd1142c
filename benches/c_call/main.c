// Prints the nanoseconds of one call from C of a formula over x, y and z; see `run`.

#include <exlift.h>
#include <stdio.h>
#include <time.h>

enum { CALLS = 10000000 };

int main(int argc, char **argv) {
    exlift_formula *formula;
    exlift_function function;
    if (exlift_compile(NULL, argv[1], (const char *[]){"x", "y", "z"}, 3, &formula)) return 1;
    if (exlift_function_pointer(formula, &function)) return 1;
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int call = 0; call < CALLS; call++) {
        double point[] = {call * 1e-7, 0.5, 1.5}, value;
        if (argc > 2) function(point);
        else if (exlift_call(formula, point, 3, &value)) return 1;
    }
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%.2f\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / CALLS);
}
