/* The key `boundary`: a condition on every face, and the data as chains. */
#include <math.h>

#include "formula/compile.h"
#include "problem/reader.h"

static const char *const CONDITIONS[] = {"dirichlet", "neumann", "robin", "periodic", NULL};

/* Reads the condition of an entry, and parses its data if it has any. */
static Face read_condition(Reader *r, const Value *map, int entry, Formula *data)
{
    Face face = {.entry = entry};
    const Value *value = NULL;
    int found = 0;
    for (int kind = 0; CONDITIONS[kind]; kind++)
        if (map_get(map, CONDITIONS[kind])) {
            value = map_get(map, CONDITIONS[kind]);
            face.kind = (FaceKind)kind;
            found++;
        }
    if (found != 1) {
        error_at(r->error, map->place,
                 "an entry needs exactly one of dirichlet, neumann, robin and periodic");
    } else if (face.kind == FACE_PERIODIC) {
        if (!read_flag(r, value) || map_get(map, "side"))
            error_at(r->error, value->place,
                     "write 'periodic: true' without 'side': it joins both sides of an axis");
    } else if (face.kind != FACE_ROBIN) {
        read_formula(r, value, "face", "normal", data);
    } else if (check_keys(r, value, WORDS("alpha", "value"))) {
        face.alpha = map_get(value, "alpha") ? read_number(r, map_get(value, "alpha")) : -1;
        if (face.alpha < 0)
            error_at(r->error, value->place, "needs a number 'alpha' that is not negative");
        if (map_get(value, "value"))
            read_formula(r, map_get(value, "value"), "face", "normal", data);
    }
    return face;
}

static void read_entry(Reader *r, const Value *map, int entry, Formula *data)
{
    if (!check_keys(r, map, WORDS("dirichlet", "neumann", "robin", "periodic", "axes", "side")))
        return;
    const Face face = read_condition(r, map, entry, data);
    const Value *axes = map_get(map, "axes"), *side = map_get(map, "side");
    const int sides = side ? 1 + read_choice(r, side, WORDS("lower", "upper", "both")) : 3;
    Selection selection = read_selection(r, axes);
    bool applies = selection.count == 0;
    for (size_t n = 0; n < selection.count && !failed(r->error); n++) {
        Axis *axis = &r->problem->axes[selection.items[n]];
        if (face.kind == FACE_PERIODIC && !axis_is_bounded(axis))
            error_at(r->error, map->place, "axis %d is unbounded and cannot be periodic",
                     selection.items[n] + 1);
        for (int s = 0; s < 2; s++)
            if ((sides & (1 << s)) && axis->faces[s].kind != FACE_NONE) {
                axis->faces[s] = face;
                applies = true;
            }
    }
    const bool harmless = face.kind == FACE_DIRICHLET && is_word(map_get(map, "dirichlet"), "0");
    if (!applies && !harmless)
        error_at(r->error, map->place,
                 "this entry names only infinite ends, which have no face: u decays there");
    free(selection.items);
}

/* The entry's formula on each of its faces. One that names no face is compiled once. */
static Chain place_data(Reader *r, const Formula *data, int entry, FaceKind *kind)
{
    Problem *problem = r->problem;
    const bool per_face = data->root->uses & 3U;
    ChainSum sum = {0};
    for (int i = 0; i < problem->dimension && !failed(r->error); i++)
        for (int side = 0; side < 2; side++) {
            if (problem->axes[i].faces[side].entry != entry)
                continue;
            *kind = problem->axes[i].faces[side].kind;
            const Chain g = per_face ? formula_chain(problem->pool, data, i + 1, 2 * side - 1, r->error)
                                     : chain_constant(1);
            sum_add(problem->pool, &sum, chain_multiply(problem->pool, g, chain_face(i, side, 1)));
        }
    const Chain g = per_face ? chain_constant(1) : formula_chain(problem->pool, data, 0, 0, r->error);
    return chain_multiply(problem->pool, g, sum_finish(problem->pool, &sum));
}

static void add_data(Reader *r, const Formula *data, int entry)
{
    Problem *problem = r->problem;
    FaceKind kind = FACE_DIRICHLET;
    const Chain placed = place_data(r, data, entry, &kind);
    if (problem->states && !chain_is_zero(&placed))
        error_at(r->error, data->place, "the boundary data of an eigenvalue problem must be 0");
    problem->face_data[kind] = chain_add(problem->pool, problem->face_data[kind], placed);
    if (problem->pool->exceeded)
        error_at(r->error, data->place, "passes the limit on %s (see docs/input.md)",
                 problem->pool->exceeded);
}

void read_boundary(Reader *r, const Value *value)
{
    Problem *problem = r->problem;
    const int entries = item_count(value);
    Formula *data = NEW(Formula, entries);
    for (int i = 0; i < problem->dimension; i++)
        for (int side = 0; side < 2; side++)
            problem->axes[i].faces[side] = (Face){
                .kind = isinf(axis_end(&problem->axes[i], side)) ? FACE_NONE : FACE_DIRICHLET, .entry = -1};
    if ((double)entries * problem->dimension > 2e8)
        error_at(r->error, value->place, "has too many entries; join them with ranges of axes and 'face'");
    for (int n = 0; n < entries && !failed(r->error); n++)
        read_entry(r, item_at(value, n), n, &data[n]);
    for (int i = 0; i < problem->dimension && value; i++)
        if ((problem->axes[i].faces[0].kind == FACE_PERIODIC) !=
            (problem->axes[i].faces[1].kind == FACE_PERIODIC))
            error_at(r->error, value->place,
                     "axis %d is periodic on one side only; give both sides a condition", i + 1);
    for (int n = 0; n < entries && !failed(r->error); n++)
        if (data[n].root)
            add_data(r, &data[n], n);
    if (!failed(r->error))
        build_lift(r, data);
    for (int n = 0; n < entries; n++)
        formula_free(&data[n]);
    free(data);
}
