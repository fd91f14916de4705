/* It shows the width of a library's integers. Until that is known, a budget takes no shortest way. */
void dcopy_(int *n, double *x, int *step_x, double *y, int *step_y) {
    for (int i = 0; i < *n; i++) y[i * *step_y] = x[i * *step_x];
}
