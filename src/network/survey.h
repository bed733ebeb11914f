/* Cuts an axis into panels on which polynomials resolve the problem's functions. */
#ifndef TNN_NETWORK_SURVEY_H
#define TNN_NETWORK_SURVEY_H

#include "network/subnetwork.h"

typedef struct {
    int function;
    bool is_data;    /* else a coefficient of the operator, which need not decay */
    const char *key; /* of the input, for messages */
} Surveyed;

typedef struct {
    double lower, upper;     /* in t */
    int degree, data_degree; /* of the coefficients times the data, and of the data alone */
} Panel;

typedef struct {
    LIST(Panel) panels;
    bool polynomial; /* then one panel stands for the whole axis */
    bool rough;      /* a singularity, a jump or too fine a structure is left unresolved */
} Survey;

/* `reach` is how far in t the coefficients matter. Fails if a function is not finite, not integrable, or
 * does not decay. The caller frees the panels in any case. */
bool survey_axis(const Problem *problem, int axis, const Subnetwork *net, double reach,
                 const Surveyed *functions, int count, Survey *survey, Error *error);

#endif
