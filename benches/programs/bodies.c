#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]);
    double *x = malloc(8 * n), *y = malloc(8 * n), *z = malloc(8 * n), energy = 0;
    for (long i = 0; i < n; i++) x[i] = i * 7 % 101 / 3.0, y[i] = i * 11 % 103 / 5.0, z[i] = i / 7.0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < i; j++) {
            double dx = x[i] - x[j], dy = y[i] - y[j], dz = z[i] - z[j];
            energy += 1 / sqrt(dx * dx + dy * dy + dz * dz);
        }
    printf("%ld\n", lround(energy));
}
