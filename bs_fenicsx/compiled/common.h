/* What the files share. They are compiled as one, in the order that library.py lists them. */

#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#include "interface.h"

/* With the degree a constant, the compiler unrolls the loops over a cell. */
#define UNROLLED static inline __attribute__((always_inline))
#define BY_DEGREE(degree, function, ...) ((degree) == 4 ? function(4, __VA_ARGS__) : function(8, __VA_ARGS__))

/* One solve's memory and its way out: whatever fails jumps back to solve_chain, which frees all. */
typedef struct Block {
    struct Block *next;
    double numbers[];
} Block;

typedef struct {
    const Host *host;
    double power;
    Block *blocks;
    jmp_buf escape;
    int trace_room, traced;
    double *trace;
} Job;

typedef struct {
    size_t room;
    double *at;
} Buffer;

/* Room for so many numbers. What the buffer held is lost if it has to grow. */
static double *reserve(Job *job, Buffer *buffer, size_t count) {
    if (count > buffer->room) {
        size_t room = buffer->room ? 2 * count : count;
        Block *block = malloc(sizeof(Block) + room * sizeof(double));
        if (!block) longjmp(job->escape, OUT_OF_MEMORY);
        block->next = job->blocks;
        job->blocks = block;
        *buffer = (Buffer){room, block->numbers};
    }
    return buffer->at;
}

static void ask(Job *job, int answer) {
    if (answer) longjmp(job->escape, STOPPED);
}

static void record(Job *job, double time, double lowest, double highest) {
    if (job->traced == job->trace_room) return;
    double *row = job->trace + 3 * job->traced++;
    row[0] = time, row[1] = lowest, row[2] = highest;
}

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double lower, double upper) { return smaller(larger(x, lower), upper); }
