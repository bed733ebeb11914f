/* Counter-based random numbers: a stream depends on its keys alone, never on the process layout. */
#ifndef TNN_BASE_RANDOM_H
#define TNN_BASE_RANDOM_H

#include <stdint.h>
#include <string.h>

/* Folds a value into a hash with the SplitMix64 finaliser (Steele, Lea and Flood). */
static inline uint64_t hash_mix(uint64_t hash, uint64_t value)
{
    uint64_t z = (hash ^ (hash >> 29)) * 0x9e3779b97f4a7c15U + value + 0x632be59bd9b4e019U;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31);
}

static inline uint64_t double_bits(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

typedef struct {
    uint64_t key, counter;
} Random;

static inline Random random_stream(uint64_t seed, uint64_t purpose, uint64_t axis)
{
    return (Random){hash_mix(hash_mix(hash_mix(0, seed), purpose), axis), 0};
}

/* Uniform on [lower, upper). */
static inline double random_uniform(Random *random, double lower, double upper)
{
    return lower + (upper - lower) * 0x1p-53 * (double)(hash_mix(random->key, random->counter++) >> 11);
}

#endif
