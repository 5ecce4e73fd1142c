#include <stdio.h>
#include <stdlib.h>

static long min(long x, long y) { return x < y ? x : y; }

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), total = 0;
    long (*d)[n] = malloc(8 * n * n);
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) d[i][j] = i == j ? 0 : (i * 31 + j * j * 17) % 1000 + 1;
    for (long k = 0; k < n; k++)
        for (long i = 0; i < n; i++)
            for (long j = 0; j < n; j++) d[i][j] = min(d[i][j], d[i][k] + d[k][j]);
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) total += d[i][j];
    printf("%ld\n", total);
}
