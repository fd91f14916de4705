/* Uses the installed header and library. */
#include <abft.h>
#include <stdio.h>

int main(void) {
    double a = 6, b = 7, c;
    int result = abft_dgemm(ABFT_COL_MAJOR, ABFT_NO_TRANS, ABFT_NO_TRANS, 1, 1, 1, 1, &a, 1, &b, 1, 0, &c, 1, NULL);
    printf("%g\n", c);
    return result;
}
