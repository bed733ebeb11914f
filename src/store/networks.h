/* Networks in a run file: flat arrays over all axes, of which each process handles its own part. */
#ifndef TNN_STORE_NETWORKS_H
#define TNN_STORE_NETWORKS_H

#include "store/archive.h"
#include "train/descent.h"

/* What all processes hold. Written by one of them; this creates the group. */
void write_coefficients(Archive *archive, const char *group, const Model *model);
void write_formula_lift(Archive *archive, const Problem *problem);

/* Collective. */
void write_axes(Archive *archive, Team *team, const char *group, const Model *model, int dimension);
void write_vectors(Archive *archive, Team *team, const Model *model, const Memory *memory);
/* A group that is absent gives an empty model. */
Model read_model(Archive *archive, Team *team, const char *group, int dimension);
Memory read_memory(Archive *archive, Team *team, const Model *model);

#endif
