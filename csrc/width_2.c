#define WORDS 2
#define ENGINES ds_engines_2
#include "engines/width.h"
