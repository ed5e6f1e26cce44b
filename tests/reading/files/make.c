#include <readstat.h>
#include <stdio.h>

static ssize_t put(const void *bytes, size_t length, void *file) {
    return fwrite(bytes, 1, length, file);
}

int main(void) {
    FILE *file = fopen("formats.sas7bcat", "wb");
    readstat_writer_t *writer = readstat_writer_init();
    readstat_set_data_writer(writer, put);
    readstat_label_set_t *arms = readstat_add_label_set(writer, READSTAT_TYPE_DOUBLE, "ARMS");
    readstat_label_double_value(arms, 1, "Médicament");
    readstat_label_double_value(arms, 2, "Placebo");
    readstat_begin_writing_sas7bcat(writer, file);
    return readstat_end_writing(writer) || fclose(file);
}
