#define WORDS 1
#define ENGINES ds_engines_1
#include "engines/width.h"
