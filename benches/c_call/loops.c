// Times one call of formulas with a loop, a table or a small vector, beside the same code in C;
// see `run`. The C functions are called through a pointer, as a formula is.

#include <exlift.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { POINTS = 4096, ROUNDS = 200 };

static double newton(const double *p) {
    double x = 100 * p[0], r = p[1];
    while (fabs(r * r - x) > 1e-12 * x) r = (r + x / r) / 2;
    return r;
}

static double colebrook(const double *p) {
    double f = 7, g;
    do {
        g = f;
        f = -2 * log10(p[1] / 370 + 2.51e-5 * f / p[0]);
    } while (fabs(f - g) > 1e-12);
    return 1 / (f * f);
}

static double table(const double *p) {
    static const double rates[] = {0.1, 0.25, 0.3, 0.45, 0.5};
    return rates[(long)floor(p[0])] * p[1];
}

static double bands(const double *p) {
    static const double edges[] = {0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5.5};
    long k = 0;
    while (edges[k] < p[0]) k++;
    return edges[k] * p[1];
}

static double vector(const double *p) {
    double v[] = {p[0], p[1], p[2]}, sum = 0;
    for (int i = 0; i < 3; i++) v[i] *= v[(i + 1) % 3];
    for (int i = 0; i < 3; i++) sum += v[i] * v[i];
    return sqrt(sum);
}

static double series(const double *p) {
    double sum = 0;
    for (long i = 1; i <= 500; i++) sum += p[0] / (i + p[1]);
    return sum;
}

static const struct {
    const char *name, *source;
    exlift_function twin;
} JOBS[] = {
    {"Newton's square root",
     "a = 100 * x; r = y; while (abs(r * r - a) > 1e-12 * a) r = (r + a / r) / 2; r", newton},
    {"Colebrook's equation",
     "f = 7.0; do { g = f; f = -2 * log10(y / 370 + 2.51e-5 * f / x); }"
     " while (abs(f - g) > 1e-12); 1 / (f * f)",
     colebrook},
    {"a table of five entries", "rates = {0.1, 0.25, 0.3, 0.45, 0.5}; rates[floor(x)] * y", table},
    {"a search in a table",
     "edges = {0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.5};"
     " k = 0; while (edges[k] < x) k += 1; edges[k] * y",
     bands},
    {"a vector of three",
     "v = {x, y, z}; for [i in 0...3] v[i] *= v[(i + 1) % 3]; sqrt(sum[e in v](e * e))", vector},
    {"a series of 500 terms", "sum[i in 1..500](x / (i + y))", series},
};

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(void) {
    static double points[POINTS][3];
    for (int at = 0; at < 3 * POINTS; at++) points[at / 3][at % 3] = 0.1 + 4.8 * drand48();
    puts("| formula | C, ns | speed of `exlift_call` | of the plain pointer |");
    puts("|---|--:|--:|--:|");
    for (size_t job = 0; job < sizeof JOBS / sizeof *JOBS; job++) {
        const char *names[] = {"x", "y", "z"};
        exlift_formula *formula;
        exlift_function ours;
        if (exlift_compile(NULL, JOBS[job].source, names, 3, &formula)) return 1;
        if (exlift_function_pointer(formula, &ours)) return 1;
        exlift_function volatile functions[] = {JOBS[job].twin, ours};
        double best[] = {INFINITY, INFINITY, INFINITY}, sums[3];
        for (int round = 0; round < 3 * ROUNDS; round++) {
            int way = round % 3;
            exlift_function function = functions[way > 0];
            static double values[POINTS];
            double start = now();
            for (int at = 0; at < POINTS; at++) {
                if (way != 1) values[at] = function(points[at]);
                else if (exlift_call(formula, points[at], 3, &values[at])) return 1;
            }
            best[way] = fmin(best[way], (now() - start) / POINTS);
            sums[way] = 0;
            for (int at = 0; at < POINTS; at++) sums[way] += values[at];
        }
        if (!(fabs(sums[1] / sums[0] - 1) < 1e-12 && sums[1] == sums[2])) return 1;
        printf("| %s | %.1f | %.1fx | %.1fx |\n", JOBS[job].name, best[0], best[0] / best[1],
               best[0] / best[2]);
    }
}
