#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]);
    double (*a)[n] = malloc(8 * n * n), (*b)[n] = malloc(8 * n * n), (*c)[n] = malloc(8 * n * n);
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) a[i][j] = (i + j) % 7 / 2.0, b[i][j] = i * j % 5 / 4.0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) {
            double s = 0;
            for (long k = 0; k < n; k++) s += a[i][k] * b[k][j];
            c[i][j] = s;
        }
    double trace = 0;
    for (long i = 0; i < n; i++) trace += c[i][i];
    printf("%ld\n", lround(trace));
}
