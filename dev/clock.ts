/** Moves `Date.now()` for the whole process. The product and the simulator both tell the time by it. */
export class Clock {
  readonly #real = Date.now;
  #offset = 0;

  advance(ms: number): void {
    this.#offset += ms;
    Date.now = () => this.#real() + this.#offset;
  }

  restore(): void {
    Date.now = this.#real;
    this.#offset = 0;
  }
}
