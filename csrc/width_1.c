#define WORDS 1
#define ENGINES ds_engines_1
#include "width.h"
