/* Sums over k with loops in their body, written down as one small matrix per axis:
 *
 *   Σ_k g(x_k) Π_{i<k} b(x_i) Π_{i>k} a(x_i)     [[b, g], [0, a]]
 *   Σ_k g(x_k) Σ_{j>k} a(x_j)                    [[1, g, 0], [0, 1, a], [0, 0, 1]]
 *
 * Term by term they would cost O(d²). Any other shape is left to the general loop. */
#include <limits.h>

#include "formula/compile.h"
#include "formula/separate.h"

enum { MAX_FACTORS = 16, BEFORE = 0, AFTER = 1 };

typedef struct {
    Node *node;
    bool divides;
    int slot;        /* the variable that takes the axis's number */
    int first, last; /* the axes on which the factor is present */
} Piece;

typedef struct {
    Piece items[MAX_FACTORS];
    int count;
} Pieces;

typedef struct {
    Compiler *compiler;
    int k; /* the slot of the outer variable */
    bool fits;
    double sign;
    Pieces invariant, at, beside[2];
    const Node *inner_sum;
    bool summed[2]; /* the sides of k on which the inner sum runs */
} Pattern;

static bool uses(const Node *node, int slot)
{
    return node->uses >> slot & 1U;
}

static bool has_loop(const Node *node)
{
    bool found = node->has_x && (node->kind == NODE_SUM || node->kind == NODE_PRODUCT);
    for (int n = 0; !found && n < (int)node->operands.count; n++)
        found = has_loop(operand(node, n));
    return found;
}

static bool is_variable(const Node *node, int slot)
{
    return node->kind == NODE_VARIABLE && node->which == slot;
}

/* Whether the node is k − 1 (BEFORE) or k + 1 (AFTER). */
static bool is_neighbour(const Node *node, int k, int side)
{
    return node->kind == NODE_ADD && node->operands.count == 2 && is_variable(operand(node, 0), k) &&
           operand(node, 1)->kind == NODE_NUMBER && operand(node, 1)->number == 1 &&
           operand(node, 1)->inverted == (side == BEFORE);
}

static void include(Pattern *p, Pieces *pieces, Piece piece)
{
    p->fits = p->fits && pieces->count < MAX_FACTORS;
    if (p->fits)
        pieces->items[pieces->count++] = piece;
}

/* Finds the sides of k on which a loop runs, and its fixed bounds. */
static Piece loop_sides(Pattern *p, const Node *loop, bool skips_k, bool sides[2])
{
    Node *first = operand(loop, LOOP_FIRST), *last = operand(loop, LOOP_LAST);
    const int d = p->compiler->formula->scope.dimension;
    const bool excepts = loop->operands.count > LOOP_EXCEPT;
    const bool both = excepts ? !skips_k && is_variable(operand(loop, LOOP_EXCEPT), p->k) : skips_k;
    sides[BEFORE] = !uses(first, p->k) && (both || (!excepts && is_neighbour(last, p->k, BEFORE)));
    sides[AFTER] = !uses(last, p->k) && (both || (!excepts && is_neighbour(first, p->k, AFTER)));
    const Piece piece = {.slot = loop->which,
                         .first = sides[BEFORE] ? compile_whole_number(p->compiler, first) : 1,
                         .last = sides[AFTER] ? compile_whole_number(p->compiler, last) : d};
    p->fits = p->fits && (both ? sides[BEFORE] && sides[AFTER] : sides[BEFORE] || sides[AFTER]) &&
              piece.first >= 1 && piece.last <= d;
    return piece;
}

/* For if(i == k, a, b) or if(i != k, b, a), the position of a; else 0. */
static int branch_at_k(const Node *body, int i, int k)
{
    const Node *test = body->kind == NODE_IF ? operand(body, 0) : NULL;
    if (!test || test->kind != NODE_COMPARE || test->which > UNEQUAL)
        return 0;
    const Node *a = operand(test, 0), *b = operand(test, 1);
    return (is_variable(a, i) && is_variable(b, k)) || (is_variable(a, k) && is_variable(b, i))
               ? 1 + test->which
               : 0;
}

static void classify_product(Pattern *p, const Node *loop, bool divides)
{
    Node *body = operand(loop, LOOP_BODY);
    const int branch = branch_at_k(body, loop->which, p->k);
    bool sides[2];
    Piece piece = loop_sides(p, loop, branch > 0, sides);
    piece.divides = divides;
    if (branch) {
        piece.node = operand(body, branch);
        include(p, &p->at, piece);
    }
    piece.node = branch ? operand(body, 3 - branch) : body;
    p->fits = p->fits && !uses(piece.node, p->k);
    for (int side = BEFORE; side <= AFTER; side++)
        if (sides[side])
            include(p, &p->beside[side], piece);
}

/* Sorts the factors of a product. `inner` describes the inner sum when the product is its body. */
static void classify(Pattern *p, Node *node, bool divides, const Piece *inner)
{
    const bool on_j = inner && uses(node, inner->slot);
    if (node->kind == NODE_MULTIPLY || (node->kind == NODE_ADD && node->operands.count == 1)) {
        for (int n = 0; n < (int)node->operands.count; n++) {
            const bool inverted = operand(node, n)->inverted;
            p->sign *= node->kind == NODE_ADD && inverted ? -1 : 1;
            classify(p, operand(node, n), divides != (node->kind == NODE_MULTIPLY && inverted), inner);
        }
    } else if (on_j) {
        p->fits = p->fits && !uses(node, p->k);
        include(p, &p->beside[AFTER], (Piece){node, divides, inner->slot, inner->first, inner->last});
    } else if (!uses(node, p->k)) {
        include(p, &p->invariant, (Piece){.node = node, .divides = divides});
    } else if (node->kind == NODE_PRODUCT && node->has_x) {
        p->fits = p->fits && !p->inner_sum;
        classify_product(p, node, divides);
    } else if (node->kind == NODE_SUM && node->has_x) {
        p->fits = p->fits && !divides && !p->inner_sum && !p->beside[BEFORE].count && !p->beside[AFTER].count;
        p->inner_sum = node;
        const Piece range = loop_sides(p, node, false, p->summed);
        classify(p, operand(node, LOOP_BODY), false, &range);
        p->fits = p->fits && p->beside[AFTER].count;
    } else {
        include(p, &p->at, (Piece){node, divides, p->k, 1, INT_MAX});
    }
}

static Chain compile_piece(Compiler *c, const Piece *piece)
{
    return piece->divides ? compile_reciprocal(c, piece->node) : compile_chain(c, piece->node);
}

/* The product of the pieces on an axis, counted from 1. `absent` stands for a piece that is not there. */
static Scaled on_axis(Pattern *p, const Pieces *pieces, int axis, double absent)
{
    Compiler *c = p->compiler;
    Scaled product = {1, FUNCTION_ONE};
    for (const Piece *piece = pieces->items; p->fits && piece < pieces->items + pieces->count; piece++) {
        Scaled f = {absent, FUNCTION_ONE};
        if (axis >= piece->first && axis <= piece->last) {
            c->variables[p->k] = c->variables[piece->slot] = axis;
            Chain a = compile_piece(c, piece);
            p->fits =
                chain_as_function(&a, &f) && (!a.count || chain_first(&a) == axis - 1) && !failed(c->error);
            chain_free(&a);
        }
        product = function_multiply(c->pool, product, f);
    }
    return product;
}

/* Adds an upper bidiagonal matrix: `stay` [states] on the diagonal, `move` [states - 1] above it. */
static void push_site(Chain *a, int axis, int d, int states, const Scaled *stay, const Scaled *move)
{
    for (int from = 0; from < (axis == 1 ? 1 : states); from++)
        for (int to = from; to <= from + 1 && to < states; to++) {
            const Scaled f = to == from ? stay[from] : move[from];
            if (axis < d || to == states - 1)
                PUSH(*a, (Link){axis - 1, from, axis < d ? to : 0, {.function = f.id}, f.weight});
        }
}

/* With an inner sum, the part of it that lies on one side of k. */
static Chain build(Pattern *p, Range range, int side)
{
    const int d = p->compiler->formula->scope.dimension;
    const Scaled zero = {0}, one = {1, FUNCTION_ONE};
    Chain a = {0};
    for (int axis = 1; axis <= d && p->fits; axis++) {
        const bool before = axis<range.last, after = axis> range.first;
        const bool present = axis >= range.first && axis <= range.last && axis != range.except;
        const Scaled g = present ? on_axis(p, &p->at, axis, 1) : zero;
        if (p->inner_sum) {
            const Scaled v = (side == AFTER ? after : before) ? on_axis(p, &p->beside[AFTER], axis, 0) : zero;
            push_site(&a, axis, d, 3, (Scaled[]){one, one, one},
                      (Scaled[]){side == AFTER ? g : v, side == AFTER ? v : g});
        } else {
            const Scaled stay[2] = {before ? on_axis(p, &p->beside[BEFORE], axis, 1) : zero,
                                    after ? on_axis(p, &p->beside[AFTER], axis, 1) : zero};
            push_site(&a, axis, d, 2, stay, &g);
        }
    }
    return chain_compress(p->compiler->pool, chain_scale(p->fits, a));
}

static bool add_terms(Compiler *c, int k, Range range, Node *node, double sign, ChainSum *sum)
{
    if (node->kind == NODE_ADD && has_loop(node)) {
        for (int n = 0; n < (int)node->operands.count; n++)
            TRY(add_terms(c, k, range, operand(node, n), operand(node, n)->inverted ? -sign : sign, sum));
        return true;
    }
    Pattern p = {.compiler = c, .k = k, .fits = true, .sign = sign};
    classify(&p, node, false, NULL);
    Chain a = {0};
    for (int side = BEFORE; side <= AFTER; side++)
        if (p.inner_sum ? p.summed[side] : side == AFTER)
            a = chain_add(c->pool, a, build(&p, range, side));
    for (int n = 0; p.fits && n < p.invariant.count; n++)
        a = chain_multiply(c->pool, a, compile_piece(c, &p.invariant.items[n]));
    sum_add(c->pool, sum, chain_scale(p.sign, a));
    return p.fits;
}

bool compile_nested_sum(Compiler *c, const Node *loop, Chain *result)
{
    const int d = c->formula->scope.dimension;
    if (!has_loop(operand(loop, LOOP_BODY)))
        return false;
    const Range range = compile_range(c, loop);
    if (range.first < 1 || range.last > d || range.last - range.first < 2)
        return false;
    /* A piece may be evaluated where the formula never uses it, so errors are left to the general loop. */
    Compiler trial = *c;
    Error error = {0};
    ChainSum sum = {0};
    trial.error = &error;
    const bool fits =
        add_terms(&trial, loop->which, range, operand(loop, LOOP_BODY), 1, &sum) && !failed(&error);
    *result = chain_scale(fits, sum_finish(c->pool, &sum));
    return fits;
}
