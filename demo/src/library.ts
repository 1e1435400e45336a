/** The library with its fits and predictions in a worker, so that the page never freezes. `gramian` has the same API. */
export * from 'gramian/worker';
