/* What Python may call, to solve  u_t = D u_xx + b u_x - c u  for a few columns u, through a chain of periods.
 *
 * This file is also read by cffi, so it has no includes. Nothing here keeps state between calls.
 */

enum { MOST_NODES = 9, REGISTERS = 5 };
enum { SOLVED, STOPPED, OUT_OF_MEMORY };

/* On the cell [0, 1], with q = degree + 1 nodes. */
typedef struct {
    int degree; /* 4 or 8 */
    const double *nodes, *barycentric, *mass;         /* [q] */
    const double *derivative;                         /* [q][q], from nodal values to nodal slopes */
    const double *diffusion, *convection, *reaction;  /* [trial][test]: the operator for D, b or c = 1 */
} Element;

typedef struct {
    const Element *element;
    int cells;
    const double *vertices; /* [cells + 1] */
} Mesh;

/* A function of x. From each piece's edge to the next it is (constant + factor exp(x)) exp(-power x),
 * unless it has a `callback` number: then the host gives its values, and only the edges count. */
typedef struct {
    int count;
    const double *pieces; /* [count][3]: edge, constant, factor. The first edge is -infinity. */
    int callback;         /* 0 for none */
} Data;

/* SET:    a column becomes `data` plus the `source` column (if that is not -1), inside or outside (lower, upper).
 *         If `kept` is not 0, that is added to the column.
 * RAISE:  the same, but only where that is larger.
 * REMAP:  every column becomes u(y) exp(power (y - x)), where exp(y) = kept exp(x) - taken, and y >= lower. */
enum { SET, RAISE, REMAP };
typedef struct {
    int kind, column, source, inside;
    double lower, upper;
    Data data;
    double kept, taken;
} Operation;

/* One implicit solve:  register[target] = gain (M + step A(time))^-1 M (known . registers) + added . registers. */
typedef struct {
    double time, step, target, gain, known[REGISTERS], added[REGISTERS], guess[REGISTERS];
} Solve;

/* The solves take register 0 over 1 / repeats of a period, which is also their unit of time. */
typedef struct {
    int count, repeats;
    const Solve *solves;
} Scheme;

/* It is solved from `closes` back to `opens`. The mesh moves: x is its coordinate plus a shift, linear in time. */
enum { CONSTANT, STEADY, VARYING, AS_BEFORE };
typedef struct {
    double opens, closes, opening_shift, closing_shift;
    int mesh;
    int coefficients;               /* CONSTANT: the next three. STEADY or VARYING: the host gives them. */
    double diffusion, drift, decay; /* for the whole period as the unit of time */
    double discount;                /* a factor on the result */
    int operation_count;
    const Operation *operations;           /* at `closes`, before the solves */
    const double *lower_wall, *upper_wall; /* [columns], or NULL for no flux */
    const Data *obstacles;                 /* [columns], or NULL; one with no pieces is none */
    const double *link; /* NULL, or two places: on and outside them, column 0 has the values of column 1 */
} Period;

typedef struct {
    int count, columns;
    double power;
    const Period *periods; /* in the order of solving */
} Chain;

/* Each returns 0, or else the solve stops. */
typedef struct {
    int (*coefficients)(int period, int times, const double *time, int nodes, const double *z,
                        double *out /* [3][times][nodes] */);
    int (*data)(int callback, int count, const double *x, double *out);
    int (*progress)(double time);
} Host;

/* The rows of the trace that were filled, and the nodes of all linear solves. */
typedef struct {
    int traced;
    long nodes;
} Counts;

/* `out` is [3][columns][nodes of the last mesh]: u; and under an obstacle u_t, and 1 where u touches it.
 * `trace` gets a row (time, lowest x, highest x) of that set after each obstacle problem and each RAISE. */
int solve_chain(const Chain *chain, const Mesh *meshes, const Scheme *const *schemes, const Host *host, double *out,
                int trace_room, double *trace, Counts *counts);

/* `out` is [3][count]: values, slopes and second derivatives. Beyond the mesh, those at its end. */
void evaluate(const Mesh *mesh, const double *u, int count, const double *x, double *out);

/* Fills `table` [room][2] with places from lower to upper and the local widths up to each. Returns its rows. */
int gather_widths(double lower, double upper, int count, const double *centres, const double *widths, int room,
                  double *table);

/* `corners` are sorted, strictly inside, and fewer than the cells. */
void place_vertices(int rows, const double *table, int corner_count, const double *corners, int cells,
                    double *vertices);
