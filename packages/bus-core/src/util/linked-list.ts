/**
 * A value's position in a `LinkedList`. It is a class and not an object literal to avoid V8's
 * pretenuring, which can move all objects of one literal to the old heap for good.
 */
export class ListNode<Value> {
  readonly value: Value;
  /** @internal False once it has been removed. */
  linked = true;
  /** @internal */
  previous: ListNode<Value> | undefined;
  /** @internal */
  next: ListNode<Value> | undefined;

  constructor(value: Value, previous: ListNode<Value> | undefined) {
    this.value = value;
    this.previous = previous;
  }
}

/**
 * A doubly linked list, oldest first, for values that are added and removed by the thousand. A `Set`
 * keeps such values alive until a full garbage collection, because in V8 each hash table that it
 * outgrows points to the next. Here a removed node points to nothing.
 */
export class LinkedList<Value> {
  size = 0;
  private head: ListNode<Value> | undefined;
  private tail: ListNode<Value> | undefined;

  get first(): ListNode<Value> | undefined {
    return this.head;
  }

  add(value: Value): ListNode<Value> {
    const node = new ListNode(value, this.tail);
    if (this.tail) this.tail.next = node;
    else this.head = node;
    this.size++;
    return (this.tail = node);
  }

  /** False if it had been removed already. */
  remove(node: ListNode<Value> | undefined): boolean {
    if (!node?.linked) return false;
    const { previous, next } = node;
    if (previous) previous.next = next;
    else this.head = next;
    if (next) next.previous = previous;
    else this.tail = previous;
    node.linked = false;
    node.previous = node.next = undefined;
    this.size--;
    return true;
  }

  /** Yields the values that are there at the start, except any that are removed meanwhile. */
  *[Symbol.iterator](): Iterator<Value> {
    const nodes = [];
    for (let node = this.head; node; node = node.next) nodes.push(node);
    for (const node of nodes) if (node.linked) yield node.value;
  }
}
