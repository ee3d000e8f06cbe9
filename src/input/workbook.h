/* Sheets of .xlsx workbooks, as CSV. The Python package reads them, with openpyxl. */
#ifndef TC_INPUT_WORKBOOK_H
#define TC_INPUT_WORKBOOK_H

#include "input/files.h"

/* In "book.xlsx" or "book.xlsx#Sheet", the length of the workbook's own name. 0 for any other name. */
size_t tc_workbook_name_length(const char *name);

/* `file.path` may name a sheet. If it does not, the sheet is the one with the most of the
 * `expected` names. */
const char *tc_workbook_read(tc_files *files, tc_file file, const char *const *expected, int expected_count);

#endif
