export type Class<Instance = object> = new (...args: never[]) => Instance;
export type Overrides = Record<string, (this: never, ...args: never[]) => unknown>;

/**
 * Gives a function from a class to its one subclass of the same name, in which the listed methods are replaced. Methods
 * that the class lacks are not added.
 */
export function subclassing(overridesFor: (Base: Class) => Overrides): <C extends Class>(Base: C) => C {
  const subclasses = new Map<Class, Class>();
  return <C extends Class>(Base: C) => {
    if (!subclasses.has(Base)) {
      const Subclass = class extends (Base as Class) {};
      Object.defineProperty(Subclass, 'name', { value: Base.name });
      for (const [name, value] of Object.entries(overridesFor(Base))) {
        if (name in Base.prototype)
          Object.defineProperty(Subclass.prototype, name, { value, writable: true, configurable: true });
      }
      subclasses.set(Base, Subclass);
    }
    return subclasses.get(Base) as C;
  };
}
