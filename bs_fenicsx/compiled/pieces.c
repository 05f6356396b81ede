/* The columns between two periods: polynomials on pieces, which are cut at every kink and jump that is made.
 *
 * Integrating them against the next mesh's basis keeps the full order, where interpolating would not.
 */

typedef struct {
    const Element *element;
    int count, columns;
    double *edges;  /* [count + 1] */
    double *values; /* [count][columns][q] */
    Buffer edge_memory[2], value_memory[2], places, nodes, data;
    int side; /* which of each two buffers is in use */
} Pieces;

static inline double bounded_exp(double x) { return exp(clamp(x, -600, 600)); }

static inline double times_exp(double factor, double x) { return factor && x ? factor * bounded_exp(x) : factor; }

/* Where a REMAP takes x, and back. */
static double mapped(const Operation *map, double x) {
    if (!map || isinf(x)) return x;
    if (!map->taken) return x + log(map->kept);
    double rest = map->kept * bounded_exp(x) - map->taken;
    return larger(rest > 0 ? log(rest) : -INFINITY, smaller(x, map->lower) + log(map->kept));
}

static double unmapped(const Operation *map, double y) {
    if (!map || isinf(y)) return y;
    return (map->taken ? log(bounded_exp(y) + map->taken) : y) - log(map->kept);
}

static inline double *values_of(const Pieces *pieces, int piece, int column) {
    return pieces->values + ((size_t)piece * pieces->columns + column) * (pieces->element->degree + 1);
}

static inline double node_of(const Pieces *pieces, int piece, double place) {
    return pieces->edges[piece] + (pieces->edges[piece + 1] - pieces->edges[piece]) * place;
}

/* Onto new edges (in the spare buffer) and a new element, through a REMAP or none. Beyond the old ends, constant. */
static void refit(Job *job, Pieces *pieces, int count, const Element *element, const Operation *map) {
    const Pieces old = *pieces;
    int q = element->degree + 1, old_q = old.element->degree + 1, side = pieces->side = !old.side, from = 0;
    pieces->element = element, pieces->count = count, pieces->edges = pieces->edge_memory[side].at;
    pieces->values = reserve(job, &pieces->value_memory[side], (size_t)count * old.columns * q);
    for (int piece = 0; piece < count; piece++) {
        double middle = mapped(map, node_of(pieces, piece, 0.5));
        while (from < old.count - 1 && old.edges[from + 1] < middle) from++;
        double left = old.edges[from], right = old.edges[from + 1];
        if (!map && element == old.element && left == pieces->edges[piece] && right == pieces->edges[piece + 1]) {
            memcpy(values_of(pieces, piece, 0), values_of(&old, from, 0), old.columns * q * sizeof(double));
            continue;
        }
        for (int i = 0; i < q; i++) {
            double x = node_of(pieces, piece, element->nodes[i]), y = mapped(map, x), basis[MOST_NODES];
            double weight = map && job->power ? exp(job->power * (y - x)) : 1;
            basis_at(old.element, clamp((y - left) / (right - left), 0, 1), basis);
            for (int column = 0; column < old.columns; column++)
                values_of(pieces, piece, column)[i] = weight * interpolate(old_q, basis, values_of(&old, from, column));
        }
    }
}

/* The union of two sorted lists, in the spare buffer of edges. Returns the number of pieces. */
static int merge(Job *job, Pieces *pieces, int count, const double *edges, int more, const double *places) {
    double *merged = reserve(job, &pieces->edge_memory[!pieces->side], (size_t)count + more);
    int size = 0;
    for (int i = 0, j = 0; i < count || j < more;) {
        double next = j == more || (i < count && edges[i] <= places[j]) ? edges[i++] : places[j++];
        if (!size || next > merged[size - 1]) merged[size++] = next;
    }
    return size - 1;
}

/* Places beyond the ends extend the range. */
static void cut(Job *job, Pieces *pieces, int count, const double *places) {
    int merged = merge(job, pieces, pieces->count + 1, pieces->edges, count, places);
    if (merged > pieces->count) refit(job, pieces, merged, pieces->element, NULL);
}

static void cut_inside(Job *job, Pieces *pieces, double x) {
    if (pieces->edges[0] < x && x < pieces->edges[pieces->count]) cut(job, pieces, 1, &x);
}

/* At x, and at 2, 4, 8... from it in any piece that is too wide for a polynomial to follow exp(x). */
static void cut_around(Job *job, Pieces *pieces, double x) {
    cut_inside(job, pieces, x);
    for (double apart = 32; apart >= 2; apart /= 2)
        for (int side = -1; side <= 1; side += 2) {
            const double *edge = pieces->edges + locate(pieces->count, pieces->edges, x + side * apart);
            if (edge[1] - edge[0] > apart) cut_inside(job, pieces, x + side * apart);
        }
}

/* `places` are where the result has to have edges, besides the images of the present ones. */
static void remap(Job *job, Pieces *pieces, const Operation *map, int count, const double *places) {
    double *images = reserve(job, &pieces->nodes, pieces->count + 2);
    int size = 0;
    if (map->taken) images[size++] = log(map->taken / map->kept);
    for (int i = 0; i <= pieces->count; i++) images[size++] = unmapped(map, pieces->edges[i]);
    while (size && images[size - 1] > places[count - 1]) size--;
    while (size && images[0] < places[0]) images++, size--;
    refit(job, pieces, merge(job, pieces, size, images, count, places), pieces->element, map);
}

/* `x` is sorted. Each run of `together` places takes the formula of the piece that its middle is in. */
static void sample(Job *job, const Data *data, int count, int together, const double *x, double *out) {
    if (data->callback) {
        ask(job, job->host->data(data->callback, count, x, out));
        return;
    }
    const double *piece = data->pieces, *last = piece + 3 * (data->count - 1);
    for (int first = 0; first < count; first += together) {
        while (piece < last && piece[3] <= x[first + together / 2]) piece += 3;
        for (int i = first; i < first + together; i++)
            out[i] = times_exp(piece[1], -job->power * x[i]) + times_exp(piece[2], (1 - job->power) * x[i]);
    }
}

/* What an operation would put in its column, [count][q]: its own present value where it does not apply. */
static double *offered(Job *job, Pieces *pieces, const Operation *operation, const Operation *map) {
    int q = pieces->element->degree + 1, size = pieces->count * q;
    double *x = reserve(job, &pieces->nodes, size), *values = reserve(job, &pieces->data, size);
    for (int piece = 0; piece < pieces->count; piece++) {
        double *own = x + piece * q;
        for (int i = 0; i < q; i++) own[i] = mapped(map, node_of(pieces, piece, pieces->element->nodes[i]));
        if (!operation->data.callback) continue;
        double nudge = smaller(1e-13 * (1 + fabs(own[0])), (own[1] - own[0]) / 2); /* onto this side of a jump */
        own[0] += nudge, own[q - 1] -= nudge;
    }
    sample(job, &operation->data, size, q, x, values);
    for (int piece = 0; piece < pieces->count; piece++) {
        double middle = mapped(map, node_of(pieces, piece, 0.5)), *own = values + piece * q;
        for (int i = 0; i < q && map && job->power; i++)
            own[i] *= exp(job->power * (x[piece * q + i] - node_of(pieces, piece, pieces->element->nodes[i])));
        if ((operation->lower < middle && middle < operation->upper) != operation->inside)
            memcpy(own, values_of(pieces, piece, operation->column), q * sizeof(double));
        else
            for (int i = 0; i < q; i++) {
                if (operation->source >= 0) own[i] += values_of(pieces, piece, operation->source)[i];
                if (operation->kept) own[i] += values_of(pieces, piece, operation->column)[i];
            }
    }
    return values;
}

/* Of a polynomial between two nodes where it changes sign, by false position with the Illinois rule. */
static double root_between(const Element *element, const double *nodal, int node) {
    double a = element->nodes[node], b = element->nodes[node + 1], at_a = nodal[node], at_b = nodal[node + 1];
    for (int round = 0; round < 30 && at_a != at_b; round++) {
        double step = at_b * (b - a) / (at_b - at_a), basis[MOST_NODES];
        if (fabs(step) < 1e-8) return b - step;
        basis_at(element, b - step, basis);
        double value = interpolate(element->degree + 1, basis, nodal);
        if ((value > 0) == (at_b > 0)) at_a /= 2;
        else a = b, at_a = at_b;
        b -= step, at_b = value;
    }
    return b;
}

/* Cuts where a RAISE starts or stops gaining, and records the lowest and the highest place at which it gains. */
static void cut_at_crossings(Job *job, Pieces *pieces, const Operation *operation, const Operation *map, double time) {
    int q = pieces->element->degree + 1, count = 0;
    double *gains = offered(job, pieces, operation, map), *roots = pieces->nodes.at, lowest = NAN, highest = NAN;
    for (int piece = 0; piece < pieces->count; piece++) {
        double *gain = gains + piece * q;
        const double *held = values_of(pieces, piece, operation->column);
        for (int i = 0; i < q; i++) gain[i] -= held[i] + 1e-14 * fabs(held[i]);
        if (gain[0] > 0 && isnan(lowest)) lowest = piece ? pieces->edges[piece] : -INFINITY;
        for (int i = 0; i < q - 1; i++) {
            if ((gain[i] > 0) == (gain[i + 1] > 0)) continue;
            highest = roots[count++] = node_of(pieces, piece, root_between(pieces->element, gain, i));
            if (isnan(lowest)) lowest = highest;
        }
        if (gain[q - 1] > 0) highest = piece < pieces->count - 1 ? pieces->edges[piece + 1] : INFINITY;
    }
    record(job, time, mapped(map, lowest), mapped(map, highest));
    cut(job, pieces, count, roots);
}

/* With a `map`, the pieces have been through it already, and the operation is meant for the far side. */
static void set_or_raise(Job *job, Pieces *pieces, const Operation *operation, const Operation *map, double time) {
    const Data *data = &operation->data;
    cut_inside(job, pieces, unmapped(map, operation->lower));
    cut_inside(job, pieces, unmapped(map, operation->upper));
    for (int k = 1; k < data->count; k++) cut_around(job, pieces, unmapped(map, data->pieces[3 * k]));
    if (operation->kind == RAISE) cut_at_crossings(job, pieces, operation, map, time);
    int q = pieces->element->degree + 1;
    const double *values = offered(job, pieces, operation, map);
    for (int piece = 0; piece < pieces->count; piece++, values += q) {
        double *own = values_of(pieces, piece, operation->column);
        for (int i = 0; i < q; i++) own[i] = operation->kind == RAISE ? larger(values[i], own[i]) : values[i];
    }
}

/* From nodal values u [columns][stride] on a mesh at x = z + shift, or from 0 if there are none. */
static void take(Job *job, Pieces *pieces, const Mesh *mesh, double shift, const double *u, size_t stride) {
    int p = mesh->element->degree, side = pieces->side;
    pieces->element = mesh->element, pieces->count = u ? mesh->cells : 1;
    pieces->edges = reserve(job, &pieces->edge_memory[side], pieces->count + 1);
    pieces->values = reserve(job, &pieces->value_memory[side], (size_t)pieces->count * pieces->columns * (p + 1));
    for (int i = 0; i <= pieces->count; i++) pieces->edges[i] = mesh->vertices[u ? i : i * mesh->cells] + shift;
    for (int piece = 0; piece < pieces->count; piece++)
        for (int column = 0; column < pieces->columns; column++)
            for (int i = 0; i <= p; i++)
                values_of(pieces, piece, column)[i] = u ? u[column * stride + piece * p + i] : 0;
}

/* The L2 projection into u [columns][stride]. The pieces have edges at all the `vertices`, and each is integrated
 * at its own Gauss-Lobatto nodes, as the mass matrix is: so a piece that is a whole cell stays as it is. */
static void project(const Pieces *pieces, const System *system, const double *vertices, double *u, size_t stride) {
    const Element *own = pieces->element, *element = system->mesh->element;
    int p = element->degree, cells = system->mesh->cells, cell = 0;
    for (int column = 0; column < pieces->columns; column++)
        memset(u + column * stride, 0, system->size * sizeof(double));
    for (int piece = 0; piece < pieces->count; piece++) {
        double left = pieces->edges[piece], right = pieces->edges[piece + 1];
        if (left < vertices[0] || right > vertices[cells]) continue;
        while (vertices[cell + 1] < right) cell++;
        double size = vertices[cell + 1] - vertices[cell], start = (left - vertices[cell]) / size;
        double part = (right - left) / size, length = part * (system->z[cell * p + p] - system->z[cell * p]);
        for (int i = 0; i <= own->degree; i++) {
            double basis[MOST_NODES];
            int whole = part == 1 && own == element;
            if (!whole) basis_at(element, start + part * own->nodes[i], basis);
            for (int column = 0; column < pieces->columns; column++) {
                double weighted = length * own->mass[i] * values_of(pieces, piece, column)[i];
                double *load = u + column * stride + cell * p;
                if (whole) load[i] += weighted;
                else for (int j = 0; j <= p; j++) load[j] += weighted * basis[j];
            }
        }
    }
    for (int column = 0; column < pieces->columns; column++)
        for (int i = 0; i < system->size; i++) u[column * stride + i] /= system->mass[i];
}

/* Through the operations that close a period, and onto its mesh. */
static void hand_over(Job *job, Pieces *pieces, const Period *period, const System *system, double *u, size_t stride) {
    const Mesh *mesh = system->mesh;
    int count = mesh->cells + 1;
    double *vertices = reserve(job, &pieces->places, count);
    for (int i = 0; i < count; i++) vertices[i] = mesh->vertices[i] + period->closing_shift;
    if (mesh->element->degree > pieces->element->degree)
        refit(job, pieces, merge(job, pieces, pieces->count + 1, pieces->edges, 0, NULL), mesh->element, NULL);
    /* The REMAP, of which a date has at most one, goes first: data are then fitted on pieces no wider than a cell. */
    const Operation *first = period->operations, *end = first + period->operation_count, *map = NULL;
    for (const Operation *each = first; each < end; each++)
        if (each->kind == REMAP) map = each;
    if (map) remap(job, pieces, map, count, vertices);
    else cut(job, pieces, count, vertices);
    for (const Operation *each = first; each < end; each++) {
        if (each == map) map = NULL;
        else set_or_raise(job, pieces, each, map, period->closes);
    }
    project(pieces, system, vertices, u, stride);
}
