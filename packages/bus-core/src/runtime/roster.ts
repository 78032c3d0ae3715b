/** A member's place. A class, since V8 may decide for good that a literal's objects are born old. */
export class Place<Member> {
  listed = true;
  next: Place<Member> | undefined;

  constructor(
    readonly member: Member,
    public previous: Place<Member> | undefined,
  ) {}
}

/**
 * Members that come and go by the thousand, oldest first. A `Set` would do, but in V8 each table
 * that it outgrows points to the next, so once one is old, every later member lives until a full
 * collection. Here a member that has left is linked to nothing.
 */
export class Roster<Member> {
  size = 0;
  private head: Place<Member> | undefined;
  private tail: Place<Member> | undefined;

  get first(): Place<Member> | undefined {
    return this.head;
  }

  add(member: Member): Place<Member> {
    const place = new Place(member, this.tail);
    if (this.tail) this.tail.next = place;
    else this.head = place;
    this.size++;
    return (this.tail = place);
  }

  /** False if it had left already. */
  remove(place: Place<Member> | undefined): boolean {
    if (!place?.listed) return false;
    const { previous, next } = place;
    if (previous) previous.next = next;
    else this.head = next;
    if (next) next.previous = previous;
    else this.tail = previous;
    place.listed = false;
    place.previous = place.next = undefined;
    this.size--;
    return true;
  }

  /** Those that are there at the start, less any that leave before their turn. */
  *[Symbol.iterator](): Iterator<Member> {
    const places = [];
    for (let place = this.head; place; place = place.next) places.push(place);
    for (const place of places) if (place.listed) yield place.member;
  }
}
