// The lower triangles of each fit's two Gram blocks, in float64.
#include "gram.cuh"

extern "C" __global__ void __launch_bounds__(GRAM_THREADS, 6) gram(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q,
    const double* __restrict__ smooth, int train, const int* __restrict__ order,
    const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams) {
    __shared__ Staging<PlainSums<double>> staging;
    float64_tile(
        admission, counts, q_offsets, q, smooth, train, order, lengths, shapes, gram_offsets, grams, staging);
}
