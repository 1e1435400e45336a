// Preloaded into liblinear-train, this prints the time that the library's `train` takes, without reading or writing files.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

void *train(const void *problem, const void *parameters) {
  void *(*original)(const void *, const void *) = dlsym(RTLD_NEXT, "train");
  double began = now();
  void *model = original(problem, parameters);
  printf("\nTraining seconds = %f\n", now() - began);
  return model;
}
