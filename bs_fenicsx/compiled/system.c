/* Solves with M + step A, where some rows may be pinned to given values.
 *
 * Each cell's inner nodes are eliminated on their own, which leaves a tridiagonal system for the vertices.
 * M + step A is positive real, so no pivoting is needed.
 */

typedef unsigned char Flag;

typedef struct {
    const Mesh *mesh;
    int size;
    double *z, *mass;              /* [size]: the nodes, and the diagonal of M */
    double *operator, *exchanged;  /* [cells][trial][test] */
    double *below, *pivot, *above; /* [cells + 1]: the tridiagonal factors */
    Flag *pinned;                  /* [size], as factorized */
    double step;                   /* as factorized, or NAN */
    Buffer memory;
} System;

static void move_to(Job *job, System *system, const Mesh *mesh) {
    const Element *element = mesh->element;
    size_t p = element->degree, cells = mesh->cells, size = cells * p + 1, entries = cells * (p + 1) * (p + 1);
    system->z = reserve(job, &system->memory, 3 * size + 2 * entries + 3 * (cells + 1));
    system->mass = system->z + size;
    system->operator = system->mass + size;
    system->exchanged = system->operator + entries;
    system->below = system->exchanged + entries;
    system->pivot = system->below + cells + 1;
    system->above = system->pivot + cells + 1;
    system->pinned = (Flag *)(system->above + cells + 1);
    system->mesh = mesh, system->size = (int)size, system->step = NAN;
    memset(system->mass, 0, size * sizeof(double));
    for (size_t cell = 0; cell < cells; cell++) {
        double left = mesh->vertices[cell], h = mesh->vertices[cell + 1] - left;
        for (size_t i = 0; i <= p; i++) {
            system->z[cell * p + i] = left + h * element->nodes[i];
            system->mass[cell * p + i] += h * element->mass[i];
        }
    }
    system->z[size - 1] = mesh->vertices[cells];
}

/* Each row is scaled by the coefficients at its node. `stride` is 0 where they are the same at all. */
UNROLLED void assemble_of_degree(int p, System *system, const double *diffusion, const double *drift,
                                 const double *decay, int stride) {
    const Element *element = system->mesh->element;
    const int q = p + 1;
    for (int cell = 0; cell < system->mesh->cells; cell++) {
        double h = system->mesh->vertices[cell + 1] - system->mesh->vertices[cell];
        double *restrict a = system->operator + cell * q * q, d[MOST_NODES], b[MOST_NODES], c[MOST_NODES];
        for (int i = 0; i < q; i++) {
            int node = stride * (cell * p + i);
            d[i] = diffusion[node] / h, b[i] = drift[node], c[i] = decay[node] * h;
        }
        for (int j = 0; j < q * q; j += q)
            for (int i = 0; i < q; i++)
                a[j + i] = d[i] * element->diffusion[j + i] + b[i] * element->convection[j + i] +
                           c[i] * element->reaction[j + i];
    }
    system->step = NAN;
}

static void assemble(System *system, const double *diffusion, const double *drift, const double *decay, int stride) {
    BY_DEGREE(system->mesh->element->degree, assemble_of_degree, system, diffusion, drift, decay, stride);
}

UNROLLED int count_flags(int p, const Flag *flags) {
    int count = 0;
    for (int i = 0; i <= p; i++) count += flags[i];
    return count;
}

/* Gauss-Jordan steps on the inner nodes. The cell's matrix then takes their loads and the vertices' values,
 * and gives their values and the vertices' loads. */
UNROLLED void exchange(int p, const double *operator, const double *mass, double step, const Flag *pinned,
                       double *restrict out) {
    const int q = p + 1;
    double a[MOST_NODES][MOST_NODES];
    for (int j = 0; j < q; j++)
        for (int i = 0; i < q; i++) a[j][i] = step * operator[j * q + i];
    for (int k = 1; k < p; k++) a[k][k] += mass[k];
    if (count_flags(p, pinned))
        for (int k = 1; k < p; k++)
            if (pinned[k])
                for (int j = 0; j < q; j++) a[j][k] = j == k;
#pragma GCC unroll 8
    for (int k = 1; k < p; k++) {
        double inverse = 1 / a[k][k];
#pragma GCC unroll 9
        for (int j = 0; j < q; j++) {
            if (j == k) continue;
            double factor = a[j][k] * inverse;
            for (int i = 0; i < q; i++) a[j][i] -= factor * a[k][i];
            a[j][k] = -factor;
        }
        for (int i = 0; i < q; i++) a[k][i] *= inverse;
        a[k][k] = inverse;
    }
    for (int j = 0; j < q; j++)
        for (int i = 0; i < q; i++) out[j * q + i] = a[j][i];
}

/* Only the cells that changed are eliminated again, and those that are pinned throughout not at all. */
UNROLLED void factorize_of_degree(int p, System *system, double step, const Flag *pinned) {
    const int q = p + 1, cells = system->mesh->cells, same_step = step == system->step;
    if (same_step && !memcmp(pinned, system->pinned, system->size)) return;
    for (int cell = 0; cell < cells; cell++) {
        const Flag *flags = pinned + cell * p;
        if (count_flags(p, flags) == q || (same_step && !memcmp(flags, system->pinned + cell * p, q))) continue;
        exchange(p, system->operator + cell * q * q, system->mass + cell * p, step, flags,
                 system->exchanged + cell * q * q);
    }
    memcpy(system->pinned, pinned, system->size);
    system->step = step;
    for (int v = 0; v <= cells; v++) {
        double below = 0, diagonal = 1, above = 0;
        if (!pinned[v * p]) {
            const double *right = system->exchanged + v * q * q;
            diagonal = system->mass[v * p];
            if (v < cells) diagonal += right[0], above = right[p * q];
            if (v > 0) {
                const double *left = right - q * q;
                below = left[p];
                diagonal += left[p * q + p] - below * system->above[v - 1];
            }
        }
        double inverse = 1 / diagonal;
        system->below[v] = below * inverse, system->pivot[v] = inverse, system->above[v] = above * inverse;
    }
}

/* In place: from the load, with the values themselves in pinned rows, to the solution. */
UNROLLED void substitute_of_degree(int p, const System *system, double *restrict u) {
    const int q = p + 1, cells = system->mesh->cells;
    const Flag *pinned = system->pinned;
    for (int cell = 0; cell < cells; cell++) {
        if (count_flags(p, pinned + cell * p) == q) continue;
        const double *a = system->exchanged + cell * q * q;
        double *local = u + cell * p, sum[MOST_NODES] = {0};
        for (int k = 1; k < p; k++)
            for (int i = 0; i < q; i++) sum[i] += a[k * q + i] * local[k];
        for (int i = 1; i < p; i++) local[i] = sum[i];
        if (!pinned[cell * p]) local[0] -= sum[0];
        if (!pinned[cell * p + p]) local[p] -= sum[p];
    }
    double carried = 0;
    for (int v = 0; v <= cells; v++) u[v * p] = carried = u[v * p] * system->pivot[v] - system->below[v] * carried;
    for (int cell = cells - 1; cell >= 0; cell--) {
        const double *a = system->exchanged + cell * q * q;
        double *local = u + cell * p, right = carried;
        local[0] = carried = local[0] - system->above[cell] * right;
        if (count_flags(p, pinned + cell * p) == q) continue;
        for (int i = 1; i < p; i++) local[i] += a[i] * carried + a[p * q + i] * right;
    }
}

static void solve_pinned(System *system, double step, const Flag *pinned, double *u) {
    int degree = system->mesh->element->degree;
    BY_DEGREE(degree, factorize_of_degree, system, step, pinned);
    BY_DEGREE(degree, substitute_of_degree, system, u);
}

/* A u, in the pinned rows. */
UNROLLED void apply_of_degree(int p, const System *system, const double *u, double *restrict out) {
    const int q = p + 1;
    memset(out, 0, system->size * sizeof(double));
    for (int cell = 0; cell < system->mesh->cells; cell++) {
        if (!count_flags(p, system->pinned + cell * p)) continue;
        const double *a = system->operator + cell * q * q;
        double sum[MOST_NODES] = {0};
        for (int j = 0; j < q; j++)
            for (int i = 0; i < q; i++) sum[i] += a[j * q + i] * u[cell * p + j];
        for (int i = 0; i < q; i++) out[cell * p + i] += sum[i];
    }
}

static void apply_where_pinned(const System *system, const double *u, double *out) {
    BY_DEGREE(system->mesh->element->degree, apply_of_degree, system, u, out);
}
