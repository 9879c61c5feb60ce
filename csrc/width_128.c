#define WORDS 128
#define ENGINES ds_engines_128
#include "engines/width.h"
