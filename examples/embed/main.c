/* A controller's loop in miniature: load a study once, then solve it as loads and prices change. */
#include <locale.h>
#include <stdio.h>
#include <tapcut.h>

static tapcut_error solve_and_print(tapcut *study, const char *title) {
    tapcut_error error = tapcut_solve(study);
    if (error != TAPCUT_OK)
        return error;
    printf("%s: cost %.2f%s\n", title, tapcut_get_cost(study),
           tapcut_get_status(study) == TAPCUT_OPTIMAL ? "" : " (not proved optimal, or outside the limits)");
    for (size_t control = 0; control < tapcut_control_count(study); control++)
        printf("  %-12s %9.1f\n", tapcut_control_name(study, control), tapcut_get_setpoint(study, control));
    return TAPCUT_OK;
}

static tapcut_error control_evening(tapcut *study) {
    tapcut_error error = tapcut_select(study, 0, 18);
    if (error == TAPCUT_OK)
        error = solve_and_print(study, "as forecast");
    if (error == TAPCUT_OK)
        error = tapcut_scale_loads(study, 0.9);
    if (error == TAPCUT_OK)
        error = tapcut_set_prices(study, 45, 4);
    if (error == TAPCUT_OK)
        error = solve_and_print(study, "as measured");
    return error;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: %s STUDY.yaml\n", argv[0]);
        return 2;
    }
    setlocale(LC_ALL, ""); /* The library reads its files alike in any locale. */
    tapcut *study = NULL;
    tapcut_error error = tapcut_open(argv[1], NULL, &study);
    if (error == TAPCUT_OK)
        error = control_evening(study);
    if (error != TAPCUT_OK)
        fprintf(stderr, "%s\n", tapcut_message(study));
    tapcut_close(study);
    return error != TAPCUT_OK;
}
