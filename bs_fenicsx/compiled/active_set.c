/* The obstacle problem  B u >= M known,  u >= floor,  with equality in one of them at each node,  B = M + step A,
 * by the primal-dual active set method (Hintermueller, Ito and Kunisch, 2002). */

/* High-order matrices are not monotone, so a node might come and go for ever. After this many rounds it stays. */
enum { MOST_RETURNS = 3 };

/* For one column. `ends` are the set's lowest and highest place after each of the last two solves, at `times`. */
typedef struct {
    double *floor;
    Flag *active;
    int solves, has_gaps; /* a formula's set may have gaps between its ends, as a straddle's does */
    double times[2], ends[2][2];
} Contact;

/* An active set shrinks by one node a solve, so it pays to carry its ends on at their present speed. */
static void expect(Contact *contact, const System *system, double time, const double *known) {
    if (!contact->solves) {
        for (int i = 0; i < system->size; i++)
            contact->active[i] = known[i] <= contact->floor[i] + 1e-9 * fabs(contact->floor[i]);
        return;
    }
    if (contact->solves < 2 || contact->times[1] <= contact->times[0]) return;
    double last = sqrt(contact->times[1]), ahead = (sqrt(time) - last) / (last - sqrt(contact->times[0])), ends[2];
    for (int side = 0; side < 2; side++) {
        double moved = contact->ends[1][side] - contact->ends[0][side];
        ends[side] = contact->ends[1][side] + (isfinite(moved) ? ahead * moved : 0);
    }
    if (contact->has_gaps) {
        for (int i = 0; i < system->size; i++) {
            double z = system->z[i];
            int gap = !contact->active[i] && contact->ends[1][0] < z && z < contact->ends[1][1];
            contact->active[i] = ends[0] <= z && z <= ends[1] && !gap;
        }
        return;
    }
    for (int i = 0; i < system->size; i++) contact->active[i] = (ends[0] <= system->z[i]) & (system->z[i] <= ends[1]);
}

/* The gap opens as the square of the distance, which places an end of the set between two nodes. */
static double end_beyond(const System *system, const double *u, const double *floor, int node, int outward) {
    int first = node + outward, second = node + 2 * outward;
    if (second < 0 || second >= system->size) return outward * INFINITY;
    const double *z = system->z;
    double near = sqrt(larger(u[first] - floor[first], 0)), far = sqrt(larger(u[second] - floor[second], 0));
    double back = far > near ? near / (far - near) * (z[second] - z[first]) / (z[first] - z[node]) : 1;
    return z[first] + smaller(back, 1) * (z[node] - z[first]);
}

static void note_ends(Contact *contact, const System *system, double time, const double *u) {
    int lowest = 0, highest = system->size - 1;
    while (lowest <= highest && !contact->active[lowest]) lowest++;
    while (lowest <= highest && !contact->active[highest]) highest--;
    contact->times[0] = contact->times[1], contact->times[1] = time;
    memcpy(contact->ends[0], contact->ends[1], sizeof contact->ends[0]);
    contact->ends[1][0] = lowest > highest ? NAN : end_beyond(system, u, contact->floor, lowest, -1);
    contact->ends[1][1] = lowest > highest ? NAN : end_beyond(system, u, contact->floor, highest, 1);
    contact->solves++;
}

/* On the `walls`, u is what is `known`. `work` has room for two vectors. Returns the number of linear solves. */
static int solve_obstructed(System *system, Contact *contact, double step, double time, const Flag *walls,
                            const double *restrict known, double *restrict u, double *restrict work) {
    const int size = system->size;
    const double *restrict floor = contact->floor, *restrict mass = system->mass;
    Flag *restrict active = contact->active, *restrict returns = (Flag *)(work + size);
    int solves = 0;
    expect(contact, system, time, known);
    memset(returns, 0, size);
    for (int i = 0; i < size; i++) active[i] |= walls[i];
    for (int moves = 1; moves; solves++) {
        for (int i = 0; i < size; i++) u[i] = walls[i] ? known[i] : active[i] ? floor[i] : mass[i] * known[i];
        solve_pinned(system, step, active, u);
        apply_where_pinned(system, u, work);
        moves = 0;
        for (int i = 0; i < size; i++) {
            double slack = 1e-13 * fabs(floor[i]);
            if (!active[i]) {
                if (u[i] < floor[i] - slack) active[i] = 1, returns[i]++, moves++;
            } else if (mass[i] * (u[i] - known[i] + 10 * slack) + step * work[i] < 0 && returns[i] < MOST_RETURNS &&
                       !walls[i])
                active[i] = 0, moves++; /* the force that held it up is negative, beyond round-off */
        }
    }
    for (int i = 0; i < size; i++) active[i] &= !walls[i];
    note_ends(contact, system, time, u);
    return solves;
}
