/** The one place that chooses the library's entry point. */
export * from 'gramian';
