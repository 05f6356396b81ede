/* Where a mesh's vertices go, and the value of a function on it. */

/* How fast cells grow with the distance from a feature, and after how many of its widths it has died out. */
static const double GROWTH = 0.3, DEAD = 10.0;

static double local_width(double x, int count, const double *centres, const double *widths, double most) {
    for (int i = 0; i < count; i++) {
        double apart = fabs(x - centres[i]), width = widths[i];
        if (larger(width, GROWTH * apart) >= most) continue;
        double grown = sqrt(width * width + GROWTH * GROWTH * apart * apart);
        most = smaller(most, grown + 0.5 * larger(apart - DEAD * width, 0));
    }
    return most;
}

int gather_widths(double lower, double upper, int count, const double *centres, const double *widths, int room,
                  double *table) {
    double most = (upper - lower) / 3;
    double x = lower, gathered = 0, width = larger(local_width(x, count, centres, widths, most), 1e-14 * fabs(x));
    int rows = 1;
    table[0] = lower, table[1] = 0;
    for (; x < upper && rows < room; rows++) {
        double next = rows == room - 1 ? upper : smaller(x + 0.4 * width, upper);
        double next_width = larger(local_width(next, count, centres, widths, most), 1e-14 * fabs(next));
        gathered += 2 * (next - x) / (width + next_width);
        table[2 * rows] = x = next, table[2 * rows + 1] = gathered;
        width = next_width;
    }
    return rows;
}

/* From one column of the table to the other. `row` is where to start looking, and moves on. */
static double look_up(int rows, const double *table, int column, double value, int *row) {
    while (*row < rows - 2 && table[2 * *row + 2 + column] < value) ++*row;
    const double *here = table + 2 * *row, *next = here + 2;
    double part = (value - here[column]) / (next[column] - here[column]);
    return here[!column] + part * (next[!column] - here[!column]);
}

void place_vertices(int rows, const double *table, int corner_count, const double *corners, int cells,
                    double *vertices) {
    double total = table[2 * rows - 1], start = 0;
    int first = 0, corner_row = 0, row = 0;
    vertices[0] = table[0];
    /* Each stretch between corners has one cell, and its share of the rest. */
    for (int k = 0; k <= corner_count; k++) {
        double end = k < corner_count ? look_up(rows, table, 0, corners[k], &corner_row) : total;
        int last = (int)lround(end / total * (cells - corner_count - 1)) + k + 1;
        for (int i = first + 1; i < last; i++)
            vertices[i] = look_up(rows, table, 1, start + (end - start) * (i - first) / (last - first), &row);
        vertices[last] = k < corner_count ? corners[k] : table[2 * rows - 2];
        first = last, start = end;
    }
}

/* The Lagrange polynomials at a place in [0, 1], by products from both sides, which need no division. */
UNROLLED void basis_of_degree(int p, const Element *element, double place, double *values) {
    double product = 1;
    for (int i = 0; i <= p; i++) {
        values[i] = product * element->barycentric[i];
        product *= place - element->nodes[i];
    }
    product = 1;
    for (int i = p; i >= 0; i--) {
        values[i] *= product;
        product *= place - element->nodes[i];
    }
}

static inline void basis_at(const Element *element, double place, double *values) {
    BY_DEGREE(element->degree, basis_of_degree, element, place, values);
}

/* Less the first value, so that round-off is of the size of the variation within the cell. */
static inline double interpolate(int q, const double *basis, const double *nodal) {
    double sum = 0;
    for (int i = 1; i < q; i++) sum += basis[i] * (nodal[i] - nodal[0]);
    return nodal[0] + sum;
}

/* Which of `count` intervals between edges holds x; beyond them, the first or the last. */
static int locate(int count, const double *edges, double x) {
    int low = 0, high = count - 1;
    while (low < high) {
        int middle = (low + high) / 2;
        if (x > edges[middle + 1]) low = middle + 1;
        else high = middle;
    }
    return low;
}

void evaluate(const Mesh *mesh, const double *u, int count, const double *x, double *out) {
    const Element *element = mesh->element;
    int q = element->degree + 1;
    for (int k = 0; k < count; k++) {
        int cell = locate(mesh->cells, mesh->vertices, x[k]);
        double left = mesh->vertices[cell], size = mesh->vertices[cell + 1] - left;
        double basis[MOST_NODES], nodal[3][MOST_NODES];
        basis_at(element, clamp((x[k] - left) / size, 0, 1), basis);
        memcpy(nodal[0], u + cell * (q - 1), q * sizeof(double));
        for (int order = 1; order < 3; order++)
            for (int i = 0; i < q; i++) {
                const double *below = nodal[order - 1];
                double sum = 0;
                for (int j = 0; j < q; j++) sum += element->derivative[i * q + j] * (below[j] - below[i]);
                nodal[order][i] = sum / size;
            }
        for (int order = 0; order < 3; order++) out[order * count + k] = interpolate(q, basis, nodal[order]);
    }
}
