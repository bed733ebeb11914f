#include "problem/points.h"

#include <ctype.h>
#include <math.h>

#include "base/text.h"

enum { MAX_HEADING_LINES = 10 };

typedef struct {
    const Problem *problem;
    Place place;
    LIST(double) values;
    int headings;
    size_t *columns,
        width; /* from a header that names every axis: their columns, from 1, and how many it has */
    Error *error;
} Table;

bool axis_contains(const Axis *axis, double x)
{
    const double slack =
        1e-14 * (isfinite(axis->x.upper - axis->x.lower) ? axis->x.upper - axis->x.lower : 0);
    return isfinite(x) && x >= axis->x.lower - slack - 4e-16 * fabs(axis->x.lower) &&
           x <= axis->x.upper + slack + 4e-16 * fabs(axis->x.upper);
}

/* Strips blanks, no-break spaces and quotes. */
static char *trim(char *text)
{
    char *end = text + strlen(text);
    while (strchr(" \t\"'", *text) ? *text != 0 : !strncmp(text, "\302\240", 2))
        text += *text == '\302' ? 2 : 1;
    while (end > text && (strchr(" \t\"'", end[-1]) || (end > text + 1 && !strncmp(end - 2, "\302\240", 2))))
        end -= end[-1] == '\240' ? 2 : 1;
    *end = 0;
    return text;
}

static bool read_cell(const char *cell, double *value)
{
    const size_t sign = !strncmp(cell, "−", 3) ? 3 : *cell == '-' || *cell == '+';
    const size_t length = text_number(cell + sign, value);
    *value *= sign && *cell != '+' ? -1 : 1;
    return length && !cell[sign + length];
}

/* A spreadsheet's #DIV/0! or #N/A is a bad cell, and not a comment. */
static void cut_comment(char *line)
{
    for (char *mark = line; *mark; mark++) {
        const size_t capitals = strspn(mark + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0_");
        const bool bad_cell = (capitals >= 3 && (mark[1 + capitals] == '!' || mark[1 + capitals] == '?')) ||
                              !strncmp(mark, "#N/A", 4);
        if ((*mark == '#' && !bad_cell) || (*mark == '%' && mark == line)) {
            *mark = 0;
            return;
        }
    }
}

typedef LIST(char *) Cells;

/* Semicolons or tabs separate where there are any, since a comma beside them is a decimal comma. */
static Cells split(char *line)
{
    const char *separators = strchr(line, ';')                            ? ";"
                             : strchr(line, '\t') && !strstr(line, ",\t") ? "\t"
                             : strchr(line, ',')                          ? ","
                                                                          : " ";
    const bool blanks = isspace((unsigned char)*separators);
    Cells cells = {0};
    while (line) {
        char *cell = trim(strsep(&line, blanks && !strchr(line, ',') ? " \t" : separators));
        if (*cell || !blanks)
            PUSH(cells, cell);
    }
    while (cells.count && !*cells.items[cells.count - 1])
        cells.count--;
    return cells;
}

/* The axis that a heading such as x3, x_3, x[3] or z names, or -1. */
static int named_axis(const char *cell, int dimension)
{
    const int letter = tolower((unsigned char)*cell);
    if (letter >= 'x' && letter <= 'z' && !cell[1])
        return letter - 'x' < dimension ? letter - 'x' : -1;
    if (letter != 'x')
        return -1;
    char *end;
    const long index = strtol(cell + 1 + strspn(cell + 1, "_["), &end, 10);
    return index >= 1 && index <= dimension && (!*end || !strcmp(end, "]")) ? (int)index - 1 : -1;
}

/* A header that names every axis once says which columns to read. */
static void read_heading(Table *table, Cells cells)
{
    const int d = table->problem->dimension;
    size_t *columns = NEW(size_t, d);
    int named = 0, distinct = 0;
    for (size_t n = 0; n < cells.count; n++) {
        const int axis = named_axis(cells.items[n], d);
        named += axis >= 0;
        if (axis >= 0 && !columns[axis]) {
            columns[axis] = n + 1;
            distinct++;
        }
    }
    if (named == d && distinct == d) {
        free(table->columns);
        table->columns = columns;
        table->width = cells.count;
    } else {
        free(columns);
    }
}

/* Above the first point, a line is a heading if it starts with a word and is not a row with one bad cell. */
static bool is_heading(const Table *table, Cells cells, bool separated)
{
    static const char *const not_numbers[] = {"nan",  "inf",  "infinity", "na", "n/a",
                                              "null", "none", "pi",       NULL};
    size_t numbers = 0, first = 0;
    double value;
    for (size_t n = 0; n < cells.count; n++)
        numbers += read_cell(cells.items[n], &value);
    if (table->columns && table->columns[0] <= cells.count &&
        read_cell(cells.items[table->columns[0] - 1], &value))
        return false;
    while (!*cells.items[first])
        first++;
    const char *start = cells.items[first];
    const bool numeric = strchr("0123456789+-.#", *start) || !strncmp(start, "−", 3);
    const bool sentence = numeric && cells.count != (size_t)table->problem->dimension &&
                          2 * numbers <= cells.count && isalpha((unsigned char)*cells.items[cells.count - 1]);
    const bool nearly_row = numbers > 0 && numbers + 1 == cells.count &&
                            cells.count == (size_t)table->problem->dimension && separated;
    return !table->values.count && table->headings < MAX_HEADING_LINES &&
           word_index(start, not_numbers) < 0 && (sentence || (!numeric && !nearly_row));
}

static bool read_row(Table *table, Cells cells)
{
    const Problem *problem = table->problem;
    const size_t d = problem->dimension, row = table->values.count / d + 1;
    const bool fits = table->columns ? cells.count <= table->width : cells.count == d;
    for (size_t i = 0; i < d; i++) {
        const size_t n = table->columns ? table->columns[i] - 1 : i;
        double value;
        if (n < cells.count && !read_cell(cells.items[n], &value))
            return REFUSE(table->error, table->place, "row %zu, column %zu: '%.40s' is not a number%s", row,
                          n + 1, cells.items[n],
                          strchr(cells.items[n], ',') ? "; write a decimal point instead of the comma" : "");
        if (n >= cells.count || (!fits && i + 1 == d))
            return REFUSE(table->error, table->place, "row %zu has %zu columns instead of %zu%s", row,
                          cells.count, table->columns ? table->width : d,
                          cells.count > d && cells.count <= 2 * d
                              ? "; if they have decimal commas, write points instead"
                              : "");
        if (fits && !axis_contains(&problem->axes[i], value))
            return REFUSE(table->error, table->place,
                          "row %zu is outside the domain: x[%zu] = %.17g is not in [%.17g, %.17g]", row,
                          i + 1, value, problem->axes[i].x.lower, problem->axes[i].x.upper);
        PUSH(table->values, value);
    }
    return true;
}

double *points_parse(const Problem *problem, const char *bytes, size_t size, const char *origin,
                     size_t *count, Error *error)
{
    Table table = {problem, {.origin = origin}, .error = error};
    char *text = text_decode(bytes, size, origin, error);
    for (char *rest = text; rest && !failed(error);) {
        char *line = strsep(&rest, "\n");
        table.place.line++;
        cut_comment(line);
        /* A title has its words apart, with no other separator. */
        const bool separated = strpbrk(line, ",;\t") != NULL;
        const Cells cells = split(line);
        const bool heading = cells.count && is_heading(&table, cells, separated);
        if (heading)
            read_heading(&table, cells);
        else if (cells.count)
            read_row(&table, cells);
        table.headings += heading;
        free(cells.items);
    }
    if (!table.values.count)
        error_at(error, (Place){.origin = origin}, "holds no points; expected rows of %d numbers",
                 problem->dimension);
    FREE(text, table.columns, failed(error) ? table.values.items : NULL);
    *count = failed(error) ? 0 : table.values.count / problem->dimension;
    return failed(error) ? NULL : table.values.items;
}
