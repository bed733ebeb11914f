#include "formula/compile.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>

#include "formula/separate.h"

#define HOW_TO_SEPARATE "\n  write it as a sum of products of functions of one coordinate (see docs/input.md)"

static double compile_number(Compiler *c, Node *node);

static void refuse(Compiler *c, const Node *node, const char *cause)
{
    formula_refuse(c->formula, node, c->error, cause);
}

/* False once there is an error, or a limit has been passed. */
static bool healthy(Compiler *c, const Node *node)
{
    if (c->pool->work > c->pool->work_limit)
        c->pool->exceeded = "the work of compiling";
    if (c->pool->exceeded && !failed(c->error)) {
        char cause[200];
        snprintf(cause, sizeof cause, "is too large: it passes the limit on %s (see docs/input.md)",
                 c->pool->exceeded);
        refuse(c, node, cause);
    }
    return !failed(c->error);
}

int compile_whole_number(Compiler *c, Node *node)
{
    const double value = compile_number(c, node);
    if (fabs(value) <= 1e9 && fabs(value - round(value)) <= 1e-9)
        return (int)round(value);
    char cause[100];
    snprintf(cause, sizeof cause, "is %g, where a whole number up to 1e9 is needed", value);
    refuse(c, node, cause);
    return 0;
}

/* Returns the index counted from 0. */
static int checked_index(Compiler *c, const Node *node, int which, int count, const char *things)
{
    const int index = compile_whole_number(c, operand(node, which));
    if (index >= 1 && index <= count)
        return index - 1;
    char cause[200];
    snprintf(cause, sizeof cause, "has the index %d, but the %s run from 1 to %d%s", index, things, count,
             node->uses ? "\n  narrow the loop, as in sum(i = 1..d-1, ...)" : "");
    refuse(c, node, cause);
    return 0;
}

Range compile_range(Compiler *c, const Node *loop)
{
    Range range = {compile_whole_number(c, operand(loop, LOOP_FIRST)),
                   compile_whole_number(c, operand(loop, LOOP_LAST)), INT_MIN};
    if (loop->operands.count > LOOP_EXCEPT)
        range.except = compile_whole_number(c, operand(loop, LOOP_EXCEPT));
    if (range.last - range.first >= MAX_LOOP_LENGTH)
        refuse(c, loop, "is a loop longer than the limit of 10,000,000");
    return failed(c->error) ? (Range){1, 0, INT_MIN} : range;
}

/* Refuses a loop as soon as its first passes show that it cannot end within the limit. */
static bool on_course(Compiler *c, const Node *loop, Range range, int index, double work_before)
{
    const double spent = c->pool->work - work_before;
    if (index > range.first + 1 && spent > c->pool->work_limit / 100 &&
        spent / (index - range.first) * (range.last - range.first) > 4 * c->pool->work_limit)
        c->pool->exceeded = "the work of compiling";
    return healthy(c, loop);
}

static double loop_number(Compiler *c, const Node *loop)
{
    const Range range = compile_range(c, loop);
    const double work = c->pool->work;
    long double total = loop->kind == NODE_PRODUCT;
    for (int index = range.first; index <= range.last && on_course(c, loop, range, index, work); index++) {
        if (index == range.except)
            continue;
        c->variables[loop->which] = index;
        const double value = compile_number(c, operand(loop, LOOP_BODY));
        total = loop->kind == NODE_PRODUCT ? total * value : total + value;
    }
    return (double)total;
}

static double element(Compiler *c, const Node *node)
{
    const Constant *constant = &c->formula->scope.constants[node->which];
    const int row = constant->rows ? checked_index(c, node, 0, constant->rows, "entries") : 0;
    const int column = constant->columns ? checked_index(c, node, 1, constant->columns, "columns") : 0;
    return constant->values[(size_t)row * (size_t)MAX(constant->columns, 1) + (size_t)column];
}

static double series_number(Compiler *c, const Node *node)
{
    double total = node->kind == NODE_MULTIPLY || node->kind == NODE_AND;
    for (int n = 0; n < (int)node->operands.count; n++) {
        const double value = compile_number(c, operand(node, n));
        const bool inverted = operand(node, n)->inverted;
        if (node->kind == NODE_ADD)
            total += inverted ? -value : value;
        else if (node->kind == NODE_MULTIPLY)
            total = inverted ? total / value : total * value;
        else if ((value != 0) == (node->kind == NODE_OR))
            return value != 0;
    }
    return total;
}

static double comparison(Compiler *c, const Node *node)
{
    const double a = compile_number(c, operand(node, 0)), b = compile_number(c, operand(node, 1));
    const bool results[] = {[EQUAL] = a == b,    [UNEQUAL] = a != b, [AT_MOST] = a <= b,
                            [AT_LEAST] = a >= b, [LESS] = (a < b),   [GREATER] = (a > b)};
    return results[node->which];
}

static Node *chosen_branch(Compiler *c, const Node *node)
{
    return operand(node, compile_number(c, operand(node, 0)) != 0 ? 1 : 2);
}

static double evaluate(Compiler *c, const Node *node)
{
    switch (node->kind) {
    case NODE_NUMBER: return node->number;
    case NODE_VARIABLE: return c->variables[node->which];
    case NODE_ELEMENT: return element(c, node);
    case NODE_POWER: return pow(compile_number(c, operand(node, 0)), compile_number(c, operand(node, 1)));
    case NODE_CALL: return builtin_apply((Builtin)node->which, compile_number(c, operand(node, 0)));
    case NODE_SUM:
    case NODE_PRODUCT: return loop_number(c, node);
    case NODE_IF: return compile_number(c, chosen_branch(c, node));
    case NODE_COMPARE: return comparison(c, node);
    default: return series_number(c, node);
    }
}

static double compile_number(Compiler *c, Node *node)
{
    c->pool->work += 0.25;
    if (node->cached)
        return node->number;
    const double value = evaluate(c, node);
    if (!isfinite(value)) {
        refuse(c, node, "is not a finite number");
        return 0;
    }
    if (!node->uses && !failed(c->error)) {
        node->cached = true;
        node->number = value;
    }
    return value;
}

static Chain loop_chain(Compiler *c, const Node *loop)
{
    Chain nested;
    if (loop->kind == NODE_SUM && compile_nested_sum(c, loop, &nested))
        return nested;
    const Range range = compile_range(c, loop);
    const double work = c->pool->work;
    ChainSum sum = {0};
    ChainProduct product = {0};
    for (int index = range.first; index <= range.last && on_course(c, loop, range, index, work); index++) {
        if (index == range.except)
            continue;
        c->variables[loop->which] = index;
        const Chain body = compile_chain(c, operand(loop, LOOP_BODY));
        if (loop->kind == NODE_SUM)
            sum_add(c->pool, &sum, body);
        else
            product_include(c->pool, &product, body);
    }
    return loop->kind == NODE_SUM ? sum_finish(c->pool, &sum) : product_finish(c->pool, &product);
}

Chain compile_reciprocal(Compiler *c, Node *node)
{
    Chain a = compile_chain(c, node);
    if (chain_is_zero(&a))
        refuse(c, node, "is zero, and the formula divides by it");
    else if (!chain_power(c->pool, -1, &a))
        refuse(c, node,
               "is a divisor that mixes two coordinates; only a single product can divide" HOW_TO_SEPARATE);
    return a;
}

static Chain series_chain(Compiler *c, const Node *node)
{
    ChainSum sum = {0};
    ChainProduct product = {0};
    for (int n = 0; n < (int)node->operands.count; n++) {
        Node *part = operand(node, n);
        if (node->kind == NODE_ADD)
            sum_add(c->pool, &sum, chain_scale(part->inverted ? -1 : 1, compile_chain(c, part)));
        else
            product_include(c->pool, &product,
                            part->inverted ? compile_reciprocal(c, part) : compile_chain(c, part));
    }
    return node->kind == NODE_ADD ? sum_finish(c->pool, &sum) : product_finish(c->pool, &product);
}

static Chain power_chain(Compiler *c, const Node *node)
{
    Chain a = compile_chain(c, operand(node, 0)), exponent = compile_chain(c, operand(node, 1));
    bool separable;
    if (!exponent.count) {
        separable = chain_power(c->pool, exponent.constant, &a);
    } else {
        separable = chain_call(c->pool, LOG, &a);
        a = chain_multiply(c->pool, a, exponent);
        separable = separable && chain_call(c->pool, EXP, &a);
    }
    if (!separable)
        refuse(c, node,
               "mixes two coordinates under a power that is not a whole number from 0 up" HOW_TO_SEPARATE);
    return a;
}

static Chain call_chain(Compiler *c, const Node *node)
{
    Chain a = compile_chain(c, operand(node, 0));
    if (!chain_call(c->pool, (Builtin)node->which, &a)) {
        char cause[200];
        snprintf(cause, sizeof cause,
                 "mixes two coordinates inside %s, so it is not separable" HOW_TO_SEPARATE,
                 builtin_names[node->which]);
        refuse(c, node, cause);
    }
    return a;
}

static Chain translate(Compiler *c, const Node *node)
{
    switch (node->kind) {
    case NODE_COORDINATE:
        return chain_function(checked_index(c, node, 0, c->formula->scope.dimension, "axes"),
                              (Scaled){1, FUNCTION_X});
    case NODE_POWER: return power_chain(c, node);
    case NODE_CALL: return call_chain(c, node);
    case NODE_SUM:
    case NODE_PRODUCT: return loop_chain(c, node);
    case NODE_IF: return compile_chain(c, chosen_branch(c, node));
    default: return series_chain(c, node);
    }
}

Chain compile_chain(Compiler *c, Node *node)
{
    if (!healthy(c, node))
        return chain_constant(0);
    if (!node->has_x)
        return chain_constant(compile_number(c, node));
    c->pool->work += 2;
    Chain a = translate(c, node);
    if (!healthy(c, node))
        chain_free(&a);
    return a;
}

double formula_number(Pool *pool, const Formula *formula, double first, double second, Error *error)
{
    Compiler c = {pool, formula, error, {first, second}};
    if (formula->root->has_x)
        refuse(&c, formula->root, "depends on x, where a number is needed");
    return failed(error) ? 0 : compile_number(&c, formula->root);
}

Chain formula_chain(Pool *pool, const Formula *formula, double first, double second, Error *error)
{
    Compiler c = {pool, formula, error, {first, second}};
    Chain a = compile_chain(&c, formula->root);
    bool finite = isfinite(a.constant);
    for (size_t n = 0; n < a.count; n++)
        finite = finite && isfinite(a.items[n].weight);
    if (!finite) {
        refuse(&c, formula->root, "has a coefficient that is not finite");
        chain_free(&a);
    }
    return a;
}
