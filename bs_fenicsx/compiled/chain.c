/* The loop over periods, and in each over the solves of its scheme. */

/* The host hears of progress after so many nodes were solved for, and gives coefficients for so many at once. */
enum { NODES_BETWEEN_REPORTS = 1 << 21, NODES_SAMPLED = 1 << 15 };

typedef struct {
    Job job;
    System system;
    Pieces pieces;
    int columns;
    size_t stride;     /* from one column's registers to the next's */
    double *registers; /* [columns][REGISTERS][size] */
    double *known, *u, *work;
    Flag *walls, *linked;
    Contact *contacts;  /* [columns] */
    double constant[3]; /* the coefficients that are assembled, if they are constant */
    long nodes, reported; /* solved for, in all and by the last report */
    Buffer memory, samples;
} State;

static void use_mesh(State *state, const Mesh *mesh) {
    move_to(&state->job, &state->system, mesh);
    size_t size = state->system.size, columns = state->columns, contact = sizeof(Contact) / sizeof(double) + 1;
    state->stride = REGISTERS * size;
    state->registers = reserve(&state->job, &state->memory, columns * (state->stride + 2 * size + contact) + 6 * size);
    memset(state->registers, 0, columns * state->stride * sizeof(double));
    state->known = state->registers + columns * state->stride;
    state->u = state->known + size;
    state->work = state->u + size;
    state->walls = (Flag *)(state->work + 2 * size);
    state->linked = (Flag *)(state->work + 3 * size);
    double *rest = state->work + 4 * size;
    state->contacts = (Contact *)(rest + columns * 2 * size);
    for (size_t column = 0; column < columns; column++, rest += 2 * size)
        state->contacts[column] = (Contact){.floor = rest, .active = (Flag *)(rest + size)};
    state->constant[0] = NAN;
}

/* Periods that are equal but for round-off share a factorization. */
static void use_constants(State *state, const Period *period) {
    double wanted[3] = {period->diffusion, period->drift, period->decay};
    int same = 1;
    for (int i = 0; i < 3; i++) same &= fabs(wanted[i] - state->constant[i]) <= 1e-13 * fabs(wanted[i]);
    if (same) return;
    memcpy(state->constant, wanted, sizeof wanted);
    assemble(&state->system, wanted, wanted + 1, wanted + 2, 0);
}

static inline double time_of(const Scheme *scheme, long solve) {
    return (solve / scheme->count + scheme->solves[solve % scheme->count].time) / scheme->repeats;
}

/* The host's coefficients for a solve, which it gives for a batch of solves at the first of them. */
static void use_samples(State *state, int index, const Period *period, const Scheme *scheme, long solve) {
    size_t size = state->system.size;
    long batch = period->coefficients == STEADY ? 1 : 1 + NODES_SAMPLED / size, place = solve % batch;
    long left = (long)scheme->count * scheme->repeats - (solve - place), count = left < batch ? left : batch;
    double *samples = reserve(&state->job, &state->samples, batch * (3 * size + 1));
    double *times = samples + 3 * batch * size;
    if (!place) {
        const Host *host = state->job.host;
        for (long k = 0; k < count; k++) times[k] = time_of(scheme, solve + k);
        ask(&state->job, host->coefficients(index, count, times, size, state->system.z, samples));
    }
    samples += place * size;
    assemble(&state->system, samples, samples + count * size, samples + 2 * count * size, 1);
    state->constant[0] = NAN;
}

/* sum = factor * start + weights . registers. It may be one of those. */
static inline void combine(int size, double factor, const double *start, const double *weights,
                           const double *registers, double *sum) {
    double w[REGISTERS];
    memcpy(w, weights, sizeof w);
#pragma GCC ivdep
    for (int i = 0; i < size; i++) {
        double total = factor * start[i];
        for (int k = 0; k < REGISTERS; k++) total += w[k] * registers[k * size + i];
        sum[i] = total;
    }
}

static int is_obstructed(const Period *period, int column) {
    return period->obstacles && period->obstacles[column].count;
}

/* One solve for one column, at a part of the period. It leaves `known` and `u` as they were in it, for the next. */
static void solve_column(State *state, const Period *period, int column, const Solve *solve, double step, double time) {
    System *system = &state->system;
    int size = system->size, solves = 1;
    double *registers = state->registers + column * state->stride, *known = state->known, *u = state->u;
    combine(size, 0, registers, solve->known, registers, known);
    const Flag *walls = period->link && !column ? state->linked : state->walls;
    if (walls == state->linked)
        for (int i = 0; i < size; i++) known[i] = walls[i] ? u[i] : known[i];
    if (is_obstructed(period, column)) {
        Contact *contact = state->contacts + column;
        double shift = period->closing_shift + time * (period->opening_shift - period->closing_shift);
        if (!contact->solves || period->opening_shift != period->closing_shift) {
            for (int i = 0; i < size; i++) u[i] = system->z[i] + shift;
            sample(&state->job, period->obstacles + column, size, 1, u, contact->floor);
        }
        if (walls == state->linked) /* the holder may exercise just before the hit */
            for (int i = 0; i < size; i++) known[i] = walls[i] ? larger(known[i], contact->floor[i]) : known[i];
        contact->has_gaps = period->obstacles[column].callback != 0;
        solves = solve_obstructed(system, contact, step, time, walls, known, u, state->work);
        double when = period->closes + time * (period->opens - period->closes);
        record(&state->job, larger(when, period->opens), contact->ends[1][0] + shift, contact->ends[1][1] + shift);
    } else {
        for (int i = 0; i < size; i++) u[i] = (walls[i] ? 1 : system->mass[i]) * known[i];
        solve_pinned(system, step, walls, u);
    }
    combine(size, solve->gain, u, solve->added, registers, registers + (int)solve->target * size);
    state->nodes += (long)solves * size;
}

/* From register 0 of each column, to register 0. With `out`, the rates and contacts at the end go there. */
static void solve_period(State *state, int index, const Period *period, const Scheme *scheme, double *out) {
    size_t size = state->system.size;
    int columns = state->columns;
    memset(state->walls, 0, size);
    state->walls[0] = period->lower_wall != NULL, state->walls[size - 1] = period->upper_wall != NULL;
    for (int column = 0; column < columns; column++) {
        double *u = state->registers + column * state->stride;
        if (period->lower_wall) u[0] = period->lower_wall[column];
        if (period->upper_wall) u[size - 1] = period->upper_wall[column];
        state->contacts[column].solves = 0;
    }
    for (size_t i = 0; period->link && i < size; i++) {
        state->linked[i] = state->system.z[i] <= period->link[0] || state->system.z[i] >= period->link[1];
        if (state->linked[i]) state->registers[i] = state->registers[state->stride + i];
    }
    if (period->coefficients == CONSTANT) use_constants(state, period);
    for (long n = 0, total = (long)scheme->count * scheme->repeats; n < total; n++) {
        const Solve *solve = scheme->solves + n % scheme->count;
        double step = solve->step / scheme->repeats, time = time_of(scheme, n);
        if (period->coefficients == VARYING || (period->coefficients == STEADY && !n))
            use_samples(state, index, period, scheme, n);
        for (int column = columns - 1; column >= 0; column--) {
            solve_column(state, period, column, solve, step, time);
            if (!out || n < total - 1 || !is_obstructed(period, column)) continue;
            for (size_t i = 0; i < size; i++) {
                out[(columns + column) * size + i] = (state->u[i] - state->known[i]) / step;
                out[(2 * columns + column) * size + i] = state->contacts[column].active[i];
            }
        }
        if (state->nodes - state->reported > NODES_BETWEEN_REPORTS) {
            const Host *host = state->job.host;
            ask(&state->job, host->progress(period->closes + time * (period->opens - period->closes)));
            state->reported = state->nodes;
        }
    }
    for (int column = 0; column < columns; column++)
        for (size_t i = 0; i < size; i++) state->registers[column * state->stride + i] *= period->discount;
}

static void solve_periods(State *state, const Chain *chain, const Mesh *meshes, const Scheme *const *schemes,
                          double *out) {
    for (int index = 0; index < chain->count; index++) {
        const Period *period = chain->periods + index, *before = index ? period - 1 : NULL;
        const Mesh *mesh = meshes + period->mesh;
        int stays = before && before->mesh == period->mesh;
        if (!stays || period->operation_count || before->opening_shift != period->closing_shift) {
            const Mesh *from = before ? meshes + before->mesh : mesh;
            double shift = before ? before->opening_shift : period->closing_shift;
            take(&state->job, &state->pieces, from, shift, state->registers, state->stride);
            if (!stays) use_mesh(state, mesh);
            hand_over(&state->job, &state->pieces, period, &state->system, state->registers, state->stride);
        }
        solve_period(state, index, period, schemes[index], index == chain->count - 1 ? out : NULL);
    }
    size_t size = state->system.size;
    for (int column = 0; column < chain->columns; column++)
        memcpy(out + column * size, state->registers + column * state->stride, size * sizeof(double));
}

/* Apart from its caller, whose variables a jump back must not upset. */
static __attribute__((noinline)) int attempt(State *state, const Chain *chain, const Mesh *meshes,
                                             const Scheme *const *schemes, double *out) {
    switch (setjmp(state->job.escape)) {
    case 0: solve_periods(state, chain, meshes, schemes, out); return SOLVED;
    case STOPPED: return STOPPED;
    default: return OUT_OF_MEMORY;
    }
}

int solve_chain(const Chain *chain, const Mesh *meshes, const Scheme *const *schemes, const Host *host, double *out,
                int trace_room, double *trace, Counts *counts) {
    State state = {.job = {.host = host, .power = chain->power, .trace_room = trace_room, .trace = trace}};
    state.columns = state.pieces.columns = chain->columns;
    int status = attempt(&state, chain, meshes, schemes, out);
    *counts = (Counts){state.job.traced, state.nodes};
    for (Block *block = state.job.blocks, *next; block; block = next) {
        next = block->next;
        free(block);
    }
    return status;
}
