#include <stdio.h>
#include <stdlib.h>

static long max(long x, long y) { return x > y ? x : y; }

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]);
    long *a = malloc(8 * n), *b = malloc(8 * n), (*best)[n + 1] = malloc(8 * (n + 1) * (n + 1));
    for (long i = 0; i < n; i++) a[i] = (i * i + 3 * i) % 11, b[i] = (i * i * i + i) % 13;
    for (long j = 0; j <= n; j++) best[0][j] = 0;
    for (long i = 1; i <= n; i++) {
        best[i][0] = 0;
        for (long j = 1; j <= n; j++) {
            if (a[i - 1] == b[j - 1]) best[i][j] = best[i - 1][j - 1] + 1;
            else best[i][j] = max(best[i - 1][j], best[i][j - 1]);
        }
    }
    printf("%ld\n", best[n][n]);
}
