/* Where each axis's reference coordinate sits: its centre and its scale. */
#ifndef TNN_TRAIN_PLACEMENT_H
#define TNN_TRAIN_PLACEMENT_H

#include "integral/space.h"

/* Sets the family, the centre and the scale of the local axes. An unbounded axis goes where its data are, or
 * else where its potential confines. Several wells also set the modes that span them. Not collective. */
bool place_axes(const Space *space, Error *error);

#endif
