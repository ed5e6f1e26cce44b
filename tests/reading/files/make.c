#include <readstat.h>
#include <stdio.h>

static ssize_t put(const void *bytes, size_t length, void *file) {
    return fwrite(bytes, 1, length, file);
}

static void two_labels(readstat_writer_t *writer, char *name, char *one, char *two) {
    readstat_label_set_t *set = readstat_add_label_set(writer, READSTAT_TYPE_DOUBLE, name);
    readstat_label_double_value(set, 1, one);
    readstat_label_double_value(set, 2, two);
}

int main(void) {
    FILE *file = fopen("formats.sas7bcat", "wb");
    readstat_writer_t *writer = readstat_writer_init();
    readstat_set_data_writer(writer, put);
    two_labels(writer, "ARMS", "Médicament", "Placebo");
    two_labels(writer, "YESNO", "Yes", "No");
    readstat_begin_writing_sas7bcat(writer, file);
    return readstat_end_writing(writer) || fclose(file);
}
