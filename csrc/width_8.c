#define WORDS 8
#define ENGINES ds_engines_8
#include "engines/width.h"
