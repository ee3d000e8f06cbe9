/* A study's periods: the rows of its profile, their times and their lengths. */
#ifndef TC_STUDY_PERIODS_H
#define TC_STUDY_PERIODS_H

#include "study/study.h"

/* Sets the variant's profile, periods, times and hours. */
void tc_periods_read(tc_variant *variant, tc_study *study);

/* Whether two readings of one study give the same rows, and the same lengths, at every sweep point. */
bool tc_periods_agree(tc_study *one, tc_study *other);

#endif
