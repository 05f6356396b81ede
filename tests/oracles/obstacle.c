/* The tridiagonal obstacle problem  min(A v - b, v - floor) = 0,  for finite_differences.py. */

#include <math.h>

/* Brennan and Schwartz's projected elimination, from both ends. Exact if v meets the floor on one interval. */
static void sweep_both_ways(int n, const double *below, const double *diagonal, const double *above, const double *b,
                            const double *floor, double *v, double *work)
{
    double *up_ratio = work, *up = work + n, *down_ratio = work + 2 * n, *down = work + 3 * n;
    double ratio_i = 0, value_i = 0, ratio_j = 0, value_j = 0;
    for (int i = 0, j = n - 1; i < n; i++, j--) {
        double inverse_i = 1 / (diagonal[i] - below[i] * ratio_i), inverse_j = 1 / (diagonal[j] - above[j] * ratio_j);
        up_ratio[i] = ratio_i = above[i] * inverse_i;
        up[i] = value_i = (b[i] - below[i] * value_i) * inverse_i;
        down_ratio[j] = ratio_j = below[j] * inverse_j;
        down[j] = value_j = (b[j] - above[j] * value_j) * inverse_j;
    }
    for (int i = n - 1, j = 0; j < n; i--, j++) {
        value_i = up[i] - up_ratio[i] * value_i;
        up[i] = value_i = value_i > floor[i] ? value_i : floor[i];
        value_j = down[j] - down_ratio[j] * value_j;
        down[j] = value_j = value_j > floor[j] ? value_j : floor[j];
    }
    for (int i = 0; i < n; i++)
        v[i] = up[i] > down[i] ? up[i] : down[i];
}

/* Howard's policy iteration from that start. `bands` is 3 x n and `work` 4 x n. Gives 0 if it does not settle. */
int solve(int n, const double *bands, const double *b, const double *floor, double slack, double *v, double *work)
{
    const double *below = bands, *diagonal = bands + n, *above = bands + 2 * n;
    double *held = work, *ratio = work + n;
    sweep_both_ways(n, below, diagonal, above, b, floor, v, work);
    for (int iteration = 0; iteration < n; iteration++) {
        int settled = 1;
        for (int i = 0; i < n; i++) {
            double neighbours = (i ? below[i] * v[i - 1] : 0) + (i < n - 1 ? above[i] * v[i + 1] : 0);
            double residual = diagonal[i] * v[i] + neighbours - b[i], gap = diagonal[i] * (v[i] - floor[i]);
            held[i] = residual <= gap;
            settled &= fabs(residual < gap ? residual : gap) <= diagonal[i] * (slack + 1e-14 * fabs(v[i]));
        }
        if (settled)
            return 1;
        double last_ratio = 0, last = 0;
        for (int i = 0; i < n; i++) {
            double pivot = diagonal[i] - below[i] * last_ratio;
            v[i] = last = held[i] ? (b[i] - below[i] * last) / pivot : floor[i];
            ratio[i] = last_ratio = held[i] ? above[i] / pivot : 0;
        }
        for (int i = n - 2; i >= 0; i--)
            v[i] -= ratio[i] * v[i + 1];
    }
    return 0;
}
