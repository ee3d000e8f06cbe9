#include "study/random.h"

#include <Random123/philox.h>
#include <math.h>

/* In (0, 1), from the top 53 bits. */
static double to_uniform(uint64_t bits) {
    return ((double)(int64_t)(bits >> 11) + 0.5) * 0x1p-53;
}

/* One Philox block gives four uniform numbers, and the Box-Muller transform four normal ones. Stored results
 * are verified by drawing again, so this mapping must never change. */
void tc_random_normals(tc_random_key key, int count, double *normals) {
    philox4x64_key_t cipher_key = {{key.seed, key.stream}};
    for (int first = 0; first < count; first += 4) {
        philox4x64_ctr_t counter = {{key.sample, key.period, (uint64_t)first / 4, 0}};
        philox4x64_ctr_t block = philox4x64(counter, cipher_key);
        for (int k = 0; k < 4 && first + k < count; k += 2) {
            double radius = sqrt(-2 * log(to_uniform(block.v[k])));
            double angle = 2 * M_PI * (to_uniform(block.v[k + 1]) - 0.5);
            double cosine = cos(angle);
            double sine = sin(angle);
            normals[first + k] = radius * cosine;
            if (first + k + 1 < count)
                normals[first + k + 1] = radius * sine;
        }
    }
}
