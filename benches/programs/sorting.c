#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long n = atol(argv[argc - 1]), total = 0;
    long *a = malloc(8 * n);
    for (long i = 0; i < n; i++) a[i] = (i * 7919 + i * i) % 100003;
    for (long i = 1; i < n; i++) {
        long item = a[i], j = i - 1;
        for (; j >= 0 && a[j] > item; j--) a[j + 1] = a[j];
        a[j + 1] = item;
    }
    for (long i = 0; i < n; i++) total += i % 7 * a[i];
    printf("%ld\n", total);
}
