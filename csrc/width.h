/* Both engines at one width. Define WORDS and ENGINES, then include this. */
#include "class_engine.h"
#include "term_engine.h"

const ds_methods ENGINES[2] = {
    {sizeof(class_search), start_classes, run_classes, class_goal, class_entry, class_entries, release_classes},
    {sizeof(term_search), start_terms, run_terms, term_goal, term_entry, term_entries, release_terms},
};
