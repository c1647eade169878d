// What the Gram kernels share: a block's walk along one square tile of a lower triangle.
#ifndef WESE_GRAM
#define WESE_GRAM
#include "common.cuh"

#define GRAM_DEPTH 16  // terms of the sum that are staged in shared memory at a time

// Each thread's entries of a tile, summed by multiply-adds. The tile is cut into patches of
// SIDE x SIDE, and a thread has one entry of each.
template <typename Number>
struct PlainSums {
    static constexpr int TILE = GRAM_TILE, BLOCK = GRAM_THREADS, SIDE = 8, OWN = TILE / SIDE;
    static_assert(SIDE * SIDE == BLOCK, "a thread for each entry of a patch");
    static constexpr int ROWS = OWN, COLUMNS = OWN;
    using Term = Number;
    Number sums[ROWS][COLUMNS];

    static __device__ int row(int i) { return threadIdx.x % SIDE + i * SIDE; }
    static __device__ int column(int j) { return threadIdx.x / SIDE + j * SIDE; }

    template <bool LOWER>
    __device__ void add_patches(const Number (*down)[TILE + 1], const Number (*across)[TILE + 1]) {
#pragma unroll 4
        for (int k = 0; k < GRAM_DEPTH; ++k) {
#pragma unroll
            for (int i = 0; i < ROWS; ++i) {
#pragma unroll
                for (int j = 0; j < COLUMNS; ++j)
                    if (!LOWER || j <= i) sums[i][j] += down[k][row(i)] * across[k][column(j)];
            }
        }
    }

    // The tile's top lies `below` under the diagonal. On it, the upper patches are not wanted.
    __device__ void add(const Number (*down)[TILE + 1], const Number (*across)[TILE + 1], int, int below) {
        if (below == 0) add_patches<true>(down, across);
        else add_patches<false>(down, across);
    }
};

// A kernel's shared memory, for the tile's rows and for its columns.
template <typename Sums>
struct Staging {
    typename Sums::Term terms[2][GRAM_DEPTH][Sums::TILE + 1];  // padded against bank conflicts
    long long starts[2][Sums::TILE];  // in a wide block: where each row starts,
    int ends[2][Sums::TILE];          // and the term from which it is zero
};

struct Tile {
    int top, left, size;  // the last is the Gram block's
};

// This block's tile, counted along the rows of the lower triangle.
template <typename Sums>
static __device__ inline Tile tile_of(int size) {
    int across = blockIdx.x, down = 0;
    while (across > down) across -= ++down;
    return Tile{down * Sums::TILE, across * Sums::TILE, size};
}

// Fills `starts` and `ends` of a wide tile, and returns the term at which its sum ends. Rows ascend
// in length, so that is the end of the last one on its short side: the staircase's zeros are free.
template <typename Sums, typename Start, typename End>
static __device__ inline int place_rows(Staging<Sums>& staging, const Tile tile, Start start_of, End end_of) {
    constexpr int TILE = Sums::TILE;
    for (int t = threadIdx.x; t < 2 * TILE; t += Sums::BLOCK) {
        const int side = t / TILE, row = (side ? tile.left : tile.top) + t % TILE;
        staging.starts[side][t % TILE] = row < tile.size ? start_of(row) : 0;
        staging.ends[side][t % TILE] = row < tile.size ? end_of(row) : 0;
    }
    return end_of(lesser(tile.left + TILE, tile.size) - 1);
}

// Adds the terms from `begin` to `end` to a tile's sums. A wide tile's rows must have been placed;
// a tall one's terms are the rows in `order`, which lie `count` apart in `values`.
template <typename Sums>
static __device__ inline void add_terms(
    Sums& own, Staging<Sums>& staging, const Tile tile, bool wide, int begin, int end,
    const typename Sums::Term* __restrict__ values, const int* __restrict__ order,
    const int* __restrict__ lengths, long long count) {
    constexpr int TILE = Sums::TILE, BLOCK = Sums::BLOCK;
    constexpr int FETCHED = GRAM_DEPTH * TILE / BLOCK;  // by a thread, for each side of a stage

    // A stage goes to registers first, while the one before is multiplied. A load that went straight
    // to shared memory would wait for the last, and so cost a whole memory latency each.
    // Neighbouring threads read neighbouring entries of a row, in either block.
    typename Sums::Term fetched[2][FETCHED];
    const auto fetch = [&](int base) {
        if (wide) {
            const int k = base + threadIdx.x % GRAM_DEPTH;
#pragma unroll
            for (int n = 0; n < 2 * FETCHED; ++n) {
                const int side = n / FETCHED, e = (n % FETCHED * BLOCK + threadIdx.x) / GRAM_DEPTH;
                fetched[side][n % FETCHED] = load_if(k < staging.ends[side][e], values, staging.starts[side][e] + k);
            }
        } else {
#pragma unroll
            for (int n = 0; n < FETCHED; ++n) {
                const int k = base + (n * BLOCK + threadIdx.x) / TILE;
                const int row = lesser(k, end - 1), length = k < end ? lengths[row] : 0;
                const long long start = order[row] * count;
#pragma unroll
                for (int side = 0; side < 2; ++side) {
                    const int column = (side ? tile.left : tile.top) + threadIdx.x % TILE;
                    fetched[side][n] = load_if(column < length, values, start + column);
                }
            }
        }
    };

    __syncthreads();
    fetch(begin);
    for (int base = begin; base < end; base += GRAM_DEPTH) {
#pragma unroll
        for (int n = 0; n < 2 * FETCHED; ++n) {
            const int t = n % FETCHED * BLOCK + threadIdx.x;
            const int k = wide ? t % GRAM_DEPTH : t / TILE, e = wide ? t / GRAM_DEPTH : t % TILE;
            staging.terms[n / FETCHED][k][e] = fetched[n / FETCHED][n % FETCHED];
        }
        __syncthreads();
        if (base + GRAM_DEPTH < end) fetch(base + GRAM_DEPTH);
        own.add(staging.terms[0], staging.terms[1], tile.size - tile.top, tile.top - tile.left);
        __syncthreads();  // before the next stage replaces this one
    }
}

// Calls visit(row, column, i, j) for each of this thread's entries in the lower triangle.
template <typename Sums, typename Visit>
static __device__ inline void for_own_entries(const Tile tile, Visit visit) {
#pragma unroll
    for (int i = 0; i < Sums::ROWS; ++i) {
#pragma unroll
        for (int j = 0; j < Sums::COLUMNS; ++j) {
            const int row = tile.top + Sums::row(i), column = tile.left + Sums::column(j);
            if (row < tile.size && column <= row) visit(row, column, i, j);
        }
    }
}

// Writes a tile of T'T of the tall block, or of W W' of the wide. Of a rough fit's wide block it
// takes only the smooth part, and `rough_gram` adds the rest.
// Grid: (tiles of the largest lower triangle, fits, 2 for tall and wide).
template <typename Sums>
static __device__ inline void float64_tile(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q,
    const double* __restrict__ smooth, int train, const int* __restrict__ order,
    const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams, Staging<Sums>& staging) {
    const long long fit = blockIdx.y, count = counts[fit];
    if (passed_over(admission[fit])) return;
    const Shape shape = shape_of(shapes, fit);
    const bool wide = blockIdx.z == 1, rough = wide && shape.rough;
    const Tile tile = tile_of<Sums>(wide ? shape.wide_rows : shape.split);
    if (tile.top >= tile.size) return;

    order += fit * train, lengths += fit * train;
    const double* values = rough ? smooth + smooth_offset(q_offsets, fit, train) : q + q_offsets[fit];
    int begin = 0, end = shape.tall_rows;
    if (wide) {
        begin = rough ? 0 : shape.split;
        end = place_rows(
            staging, tile,
            [&](int row) { return rough ? row * smooth_stride(count) : order[shape.tall_rows + row] * count; },
            [&](int row) {
                const int length = lengths[shape.tall_rows + row];
                return rough ? smooth_length(shape, length) : length;
            });
    }
    Sums own = {};
    add_terms(own, staging, tile, wide, begin, end, values, order, lengths, count);

    const long long stride = lesser(train, (int)count);
    double* out = grams + gram_offsets[fit] + (wide ? shape.split * (stride + 1) : 0);
    for_own_entries<Sums>(tile, [&](int row, int column, int i, int j) { out[column * stride + row] = own.sums[i][j]; });
}

#endif
