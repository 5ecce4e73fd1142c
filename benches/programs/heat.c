#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]);
    double *u = malloc(8 * 1001), *v = malloc(8 * 1001), total = 0;
    for (long i = 0; i <= 1000; i++) v[i] = u[i] = i % 100 / 10.0;
    for (long step = 0; step < n; step++) {
        for (long i = 1; i < 1000; i++) v[i] = u[i] + 0.25 * (u[i - 1] - 2 * u[i] + u[i + 1]);
        double *old = u;
        u = v;
        v = old;
    }
    for (long i = 0; i <= 1000; i++) total += u[i];
    printf("%ld\n", lround(1000 * total));
}
