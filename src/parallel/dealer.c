/* Blocks are sized in time. They shrink towards the end, so that the ranks finish together, but never so far
 * that all the ranks between them ask for work faster than the master can answer. */
#include "parallel/dealer.h"

#include "base/numeric.h"

enum { MOST_RANKS_WITH_WORKING_MASTER = 16, MOST_RANKS_WITHOUT_FOREMEN = 256, RANKS_PER_FOREMAN = 64 };
enum { PLENTY_OF_CASES = 16, BLOCK_GROWTH = 8, LARGEST_FIRST_BLOCK = 512 }; /* Cases per rank. */

#define LONGEST_BLOCK_S 0.5
#define SHORTEST_BLOCK_S 2e-3
#define MASTER_SECONDS_PER_BLOCK 20e-6

tc_circle tc_circle_of_foremen(const tc_farm_task *task, int size) {
    long cases = 0;
    for (int s = 0; s < task->span_count; s++)
        cases += task->spans[s].end - task->spans[s].first;
    bool are_needed = size > MOST_RANKS_WITHOUT_FOREMEN && cases / size >= PLENTY_OF_CASES &&
                      task->grain == 1 && !task->has_errands;
    return (tc_circle){0, RANKS_PER_FOREMAN, are_needed ? size / RANKS_PER_FOREMAN : 1, 0};
}

/* The last circle takes the ranks that are left over. */
tc_circle tc_circle_of_rank(const tc_farm_task *task, int size, int rank) {
    tc_circle foremen = tc_circle_of_foremen(task, size);
    int last = (foremen.count - 1) * foremen.stride;
    int master = rank < last ? rank - rank % foremen.stride : last;
    int count = rank < last ? foremen.stride : size - last;
    return (tc_circle){master, 1, count, count > MOST_RANKS_WITH_WORKING_MASTER};
}

double tc_round_seconds(tc_circle circle) {
    return circle.count * MASTER_SECONDS_PER_BLOCK;
}

void tc_dealer_add(tc_dealer *dealer, tc_span cases) {
    if (cases.end > cases.first)
        *TC_PUSH(dealer->arena, dealer->spans, dealer->span_count) = cases;
    dealer->remaining += cases.end - cases.first;
}

static double share_of(const tc_dealer *dealer) {
    return (double)dealer->remaining / (dealer->circle.count - dealer->circle.first_worker);
}

static tc_dealer begin(tc_arena *arena, const tc_farm_task *task, tc_circle circle) {
    tc_dealer dealer = {arena, circle, task->grain};
    for (int s = 0; s < task->span_count; s++)
        tc_dealer_add(&dealer, task->spans[s]);
    dealer.first_size =
        (long)tc_clamp(share_of(&dealer) / BLOCK_GROWTH, 1, LARGEST_FIRST_BLOCK * circle.stride);
    return dealer;
}

static tc_span first_block_of(tc_dealer dealer, int rank) {
    tc_span block = {0, 0};
    int last = (rank - dealer.circle.master) / dealer.circle.stride;
    for (int member = dealer.circle.first_worker; member <= last; member++)
        block = tc_deal_first(&dealer);
    return block;
}

tc_dealer tc_dealer_begin(tc_arena *arena, const tc_farm_task *task, int size, tc_circle circle) {
    if (circle.stride > 1 || circle.count == size)
        return begin(arena, task, circle);
    tc_span stock = first_block_of(begin(arena, task, tc_circle_of_foremen(task, size)), circle.master);
    tc_dealer dealer = {arena, circle, task->grain};
    tc_dealer_add(&dealer, stock);
    dealer.first_size = (long)tc_max(share_of(&dealer) / 2, 1);
    return dealer;
}

tc_span tc_first_block(tc_arena *arena, const tc_farm_task *task, int size, tc_circle circle, int rank) {
    return first_block_of(tc_dealer_begin(arena, task, size, circle), rank);
}

static tc_span cut(tc_dealer *dealer, long size) {
    tc_span *rest = &dealer->spans[dealer->span];
    if (dealer->grain > 1)
        size = dealer->grain - rest->first % dealer->grain;
    tc_span block = {rest->first, size < rest->end - rest->first ? rest->first + size : rest->end};
    rest->first = block.end;
    dealer->span += rest->first == rest->end;
    dealer->remaining -= block.end - block.first;
    return block;
}

tc_span tc_deal_first(tc_dealer *dealer) {
    return dealer->spans && dealer->remaining > 0 ? cut(dealer, dealer->first_size) : (tc_span){0, 0};
}

tc_span tc_deal(tc_dealer *dealer, long last_size, double per_case) {
    double share = share_of(dealer);
    double answerable = tc_round_seconds(dealer->circle) / per_case;
    double shortest = tc_min(tc_max(SHORTEST_BLOCK_S / per_case, answerable), tc_max(share, answerable / 2));
    double size = tc_min(tc_max(share / 2, shortest), tc_max(LONGEST_BLOCK_S / per_case, shortest));
    /* The first times say little, so a rank's blocks grow step by step. */
    double largest = tc_max(BLOCK_GROWTH * (double)last_size + 1, (double)dealer->first_size);
    return cut(dealer, (long)tc_clamp(size, 1, largest));
}
