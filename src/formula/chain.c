#include "formula/chain.h"

#include <math.h>

static const Link IDENTITY = {.weight = 1};

Chain chain_factor(int axis, double weight, Factor factor)
{
    Chain a = {0};
    if (weight != 0)
        PUSH(a, (Link){.axis = axis, .factor = factor, .weight = weight});
    return a;
}

Chain chain_function(int axis, Scaled f)
{
    return f.id == FUNCTION_ONE ? chain_constant(f.weight)
                                : chain_factor(axis, f.weight, (Factor){.function = f.id});
}

Chain chain_copy(const Chain *a)
{
    return a->count ? (Chain){COPY(Link, a->items, a->count), a->count, a->count, 0}
                    : chain_constant(a->constant);
}

void chain_free(Chain *a)
{
    free(a->items);
    *a = (Chain){0};
}

static size_t first_link_from(const Chain *a, int axis)
{
    size_t low = 0, high = a->count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (a->items[middle].axis < axis)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The site of `axis`, given that its links, if it has any, start at *cursor. Advances the cursor. */
static Site next_site(const Chain *a, int axis, size_t *cursor)
{
    const size_t first = *cursor;
    while (*cursor < a->count && a->items[*cursor].axis == axis)
        ++*cursor;
    return *cursor > first ? (Site){a->items + first, (int)(*cursor - first)} : (Site){&IDENTITY, 1};
}

Site chain_site(const Chain *a, int axis)
{
    size_t cursor = first_link_from(a, axis);
    return chain_is_zero(a) ? (Site){&IDENTITY, 0} : next_site(a, axis, &cursor);
}

int site_width(Site site)
{
    int width = 1;
    for (int n = 0; n < site.count; n++)
        width = MAX(width, site.links[n].to + 1);
    return width;
}

int chain_width(const Chain *a)
{
    return site_width((Site){a->items, (int)a->count});
}

double chain_terms(const Chain *a)
{
    const size_t width = (size_t)chain_width(a);
    double *paths = NEW(double, 2 * width), *next = paths + width;
    paths[0] = !chain_is_zero(a);
    for (size_t cursor = 0; cursor < a->count;) {
        const Site site = next_site(a, a->items[cursor].axis, &cursor);
        memset(next, 0, width * sizeof *next);
        for (int n = 0; n < site.count; n++)
            next[site.links[n].to] += paths[site.links[n].from];
        memcpy(paths, next, width * sizeof *next);
    }
    const double terms = paths[0];
    free(paths);
    return terms;
}

Chain chain_scale(double weight, Chain a)
{
    if (weight == 0)
        chain_free(&a);
    a.constant *= a.constant != 0 ? weight : 0;
    for (size_t n = 0; n < a.count && a.items[n].axis == chain_first(&a); n++)
        a.items[n].weight *= weight;
    return a;
}

Chain chain_transpose(Chain a)
{
    for (size_t n = 0; n < a.count; n++) {
        Factor *factor = &a.items[n].factor;
        *factor = (Factor){factor->function, factor->dv, factor->du, factor->where};
    }
    return a;
}

static void pad(Chain *a, int first, int end)
{
    for (int axis = first; axis < end; axis++)
        PUSH(*a, (Link){.axis = axis, .weight = 1});
}

/* The product of two chains where b starts after a ends. */
static Chain concatenate(Chain a, Chain b)
{
    if (a.count)
        pad(&a, chain_last(&a) + 1, chain_first(&b));
    RESERVE(a, a.count + b.count);
    memcpy(a.items + a.count, b.items, b.count * sizeof *b.items);
    a.count += b.count;
    chain_free(&b);
    return a;
}

Chain chain_extend(Chain a, int dimension)
{
    if (chain_is_zero(&a))
        return a;
    if (!a.count)
        a = chain_factor(0, a.constant, IDENTITY.factor);
    if (a.count && chain_first(&a) > 0)
        a = concatenate(chain_factor(0, 1, IDENTITY.factor), a);
    pad(&a, a.count ? chain_last(&a) + 1 : dimension, dimension);
    return a;
}

static bool afford(Pool *pool, double links)
{
    if (links > pool->link_limit)
        pool->exceeded = "the size of a chain";
    else if (pool->work > pool->work_limit)
        pool->exceeded = "the work of compiling";
    return !pool->exceeded;
}

typedef enum { MULTIPLY, PAIR, APPLY } Combination;

/* The factor of a link of the Kronecker product. Returns its weight. */
static double combine(Pool *pool, Combination how, const Link *a, const Link *b, Factor *factor)
{
    const Factor f = a->factor, g = b->factor;
    if (f.where != g.where && (how == PAIR || (f.where != INSIDE && g.where != INSIDE)))
        return 0;
    const Scaled second = function_derivative(pool, link_function(b), how == APPLY ? f.du : 0);
    const Scaled product = function_multiply(pool, link_function(a), second);
    *factor = (Factor){product.id, (uint8_t)(how == APPLY ? 0 : f.du + g.du), (uint8_t)(f.dv + g.dv),
                       MAX(f.where, g.where)};
    return product.weight;
}

static double kronecker_links(const Chain *a, const Chain *b, int first, int last)
{
    double links = 0;
    size_t in_a = 0, in_b = 0;
    for (int axis = first; axis <= last; axis++)
        links += (double)next_site(a, axis, &in_a).count * next_site(b, axis, &in_b).count;
    return links;
}

static Chain kronecker(Pool *pool, Combination how, Chain a, Chain b)
{
    const int first = MIN(chain_first(&a), chain_first(&b)), last = MAX(chain_last(&a), chain_last(&b));
    bool alive = afford(pool, kronecker_links(&a, &b, first, last));
    Chain c = {0};
    size_t in_a = 0, in_b = 0;
    for (int axis = first, width = 1; alive && axis <= last; axis++) {
        const Site s = next_site(&a, axis, &in_a), t = next_site(&b, axis, &in_b);
        const int next_width = site_width(t);
        const size_t before = c.count;
        for (const Link *m = s.links; m < s.links + s.count; m++)
            for (const Link *n = t.links; n < t.links + t.count; n++) {
                Link link = {
                    .axis = axis, .from = m->from * width + n->from, .to = m->to * next_width + n->to};
                link.weight = combine(pool, how, m, n, &link.factor);
                if (link.weight != 0)
                    PUSH(c, link);
            }
        width = next_width;
        alive = c.count > before;
    }
    chain_free(&a);
    chain_free(&b);
    return chain_compress(pool, chain_scale(alive, c));
}

/* Gives a constant one link, so that the Kronecker product can treat it like any other chain. */
static Chain combination(Pool *pool, Combination how, Chain a, Chain b)
{
    if (chain_is_zero(&a) || chain_is_zero(&b) || (!a.count && !b.count)) {
        const double product = a.count || b.count ? 0 : a.constant * b.constant;
        chain_free(&a);
        chain_free(&b);
        return chain_constant(product);
    }
    if (!a.count)
        a = chain_factor(chain_first(&b), a.constant, IDENTITY.factor);
    if (!b.count)
        b = chain_factor(chain_first(&a), b.constant, IDENTITY.factor);
    return kronecker(pool, how, a, b);
}

Chain chain_multiply(Pool *pool, Chain a, Chain b)
{
    if (!a.count || !b.count)
        return a.count ? chain_scale(b.constant, a) : chain_scale(a.constant, b);
    if (chain_last(&b) < chain_first(&a))
        return chain_multiply(pool, b, a);
    if (chain_last(&a) >= chain_first(&b))
        return kronecker(pool, MULTIPLY, a, b);
    pool->work += chain_last(&b) - chain_last(&a);
    return concatenate(a, b);
}

Chain chain_pair(Pool *pool, Chain a, Chain b)
{
    return combination(pool, PAIR, a, b);
}

Chain chain_apply(Pool *pool, Chain form, Chain u)
{
    return combination(pool, APPLY, form, u);
}

/* The direct sum has two shared states on every inner cut: before a part starts, and after it has ended. */
enum { WAITING, FINISHED, RAILS };

typedef struct {
    int first, last;
    size_t *next; /* [axes] where the axis's next link goes */
    int *width;   /* [axes] states in use after the axis */
    Link *links;
} DirectSum;

static void place_link(DirectSum *sum, Link link)
{
    link.to = link.axis == sum->last ? 0 : link.to;
    sum->links[sum->next[link.axis - sum->first]++] = link;
}

static void place_part(DirectSum *sum, const Chain *part)
{
    int from = WAITING;
    for (size_t cursor = 0; cursor < part->count;) {
        const int axis = part->items[cursor].axis;
        const Site site = next_site(part, axis, &cursor);
        const int to = cursor < part->count ? sum->width[axis - sum->first] : FINISHED;
        sum->width[axis - sum->first] += cursor < part->count ? site_width(site) : 0;
        for (int n = 0; n < site.count; n++) {
            const Link link = site.links[n];
            place_link(sum, (Link){axis, from + link.from, to + link.to, link.factor, link.weight});
        }
        from = to;
    }
}

static Chain direct_sum(const Chain *parts, size_t count)
{
    DirectSum sum = {.first = chain_first(parts), .last = chain_last(parts)};
    for (size_t n = 0; n < count; n++) {
        sum.first = MIN(sum.first, chain_first(&parts[n]));
        sum.last = MAX(sum.last, chain_last(&parts[n]));
    }
    const int axes = sum.last - sum.first + 1;
    sum.next = NEW(size_t, axes + 1);
    sum.width = NEW(int, axes);
    for (size_t n = 0; n < count; n++)
        for (size_t m = 0; m < parts[n].count; m++)
            sum.next[parts[n].items[m].axis - sum.first + 1]++;
    for (int i = 0; i < axes; i++) {
        sum.next[i + 1] += sum.next[i] + (i > 0) + (i < axes - 1);
        sum.width[i] = RAILS;
    }
    const size_t total = sum.next[axes];
    sum.links = NEW(Link, total);
    for (int axis = sum.first; axis < sum.last; axis++) {
        place_link(&sum, (Link){.axis = axis, .from = WAITING, .to = WAITING, .weight = 1});
        place_link(&sum, (Link){.axis = axis + 1, .from = FINISHED, .to = FINISHED, .weight = 1});
    }
    for (size_t n = 0; n < count; n++)
        place_part(&sum, &parts[n]);
    free(sum.next);
    free(sum.width);
    return (Chain){sum.links, total, total, 0};
}

static Chain merge_parts(Pool *pool, ChainSum *sum)
{
    Chain merged = {0};
    if (sum->parts.count && afford(pool, (double)sum->links / 4))
        merged = chain_compress(pool, direct_sum(sum->parts.items, sum->parts.count));
    for (size_t n = 0; n < sum->parts.count; n++)
        chain_free(&sum->parts.items[n]);
    sum->parts.count = sum->links = 0;
    sum->merged_links = merged.count;
    return merged;
}

void sum_add(Pool *pool, ChainSum *sum, Chain a)
{
    sum->constant += a.constant;
    if (!a.count)
        return;
    PUSH(sum->parts, a);
    sum->links += a.count;
    if (sum->parts.count > 1 && sum->links > 3 * sum->merged_links + 4096)
        sum_add(pool, sum, merge_parts(pool, sum));
}

Chain sum_finish(Pool *pool, ChainSum *sum)
{
    Chain total = chain_constant(sum->constant);
    if (sum->parts.count == 1 && sum->constant == 0) {
        total = sum->parts.items[0];
    } else if (sum->parts.count) {
        const Chain constant = chain_factor(chain_first(sum->parts.items), sum->constant, IDENTITY.factor);
        if (constant.count)
            PUSH(sum->parts, constant);
        total = merge_parts(pool, sum);
    }
    free(sum->parts.items);
    *sum = (ChainSum){0};
    return total;
}

Chain chain_add(Pool *pool, Chain a, Chain b)
{
    ChainSum sum = {0};
    sum_add(pool, &sum, a);
    sum_add(pool, &sum, b);
    return sum_finish(pool, &sum);
}

void product_include(Pool *pool, ChainProduct *product, Chain a)
{
    while (product->parts.count) {
        const Chain top = product->parts.items[product->parts.count - 1];
        const bool cheap = !a.count || !top.count || chain_first(&a) > chain_last(&top);
        if (!cheap && top.count > 2 * a.count)
            break;
        product->parts.count--;
        a = chain_multiply(pool, top, a);
    }
    PUSH(product->parts, a);
}

Chain product_finish(Pool *pool, ChainProduct *product)
{
    Chain total = chain_constant(1);
    while (product->parts.count)
        total = chain_multiply(pool, product->parts.items[--product->parts.count], total);
    free(product->parts.items);
    *product = (ChainProduct){0};
    return total;
}
