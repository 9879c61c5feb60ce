/* The engines at one width. Define WORDS and ENGINES, then include this. */
#include "class_engine.h"
#include "indicator_engine.h"
#include "term_engine.h"

const ds_methods ENGINES[ENGINE_COUNT] = {
    {sizeof(class_search), start_classes, run_classes, class_goal, class_entry, class_entries, release_classes, NULL},
    {sizeof(term_search), start_terms, run_terms, term_goal, term_entry, term_entries, release_terms, NULL},
    {sizeof(indicator_search), start_indicators, run_indicators, indicator_goal, indicator_entry, indicator_entries,
     release_indicators, indicator_third_premise},
};
