/** A binary heap that can remove any member. A member is in one heap at a time. */
export class Heap<Member extends { heapIndex: number }> {
  private readonly members: Member[] = [];

  constructor(private readonly before: (a: Member, b: Member) => boolean) {}

  get size(): number {
    return this.members.length;
  }

  get first(): Member | undefined {
    return this.members[0];
  }

  add(member: Member): void {
    member.heapIndex = this.members.push(member) - 1;
    this.rise(member);
  }

  remove(member: Member): void {
    const last = this.members.pop();
    if (!last || last === member) return;
    last.heapIndex = member.heapIndex;
    this.members[last.heapIndex] = last;
    this.rise(last);
    this.sink(last);
  }

  private rise(member: Member): void {
    for (;;) {
      const parent = member.heapIndex > 0 ? this.members[(member.heapIndex - 1) >> 1] : undefined;
      if (!parent || !this.before(member, parent)) return;
      this.swap(member, parent);
    }
  }

  private sink(member: Member): void {
    for (;;) {
      const left = this.members[member.heapIndex * 2 + 1];
      const right = this.members[member.heapIndex * 2 + 2];
      const child = left && right && this.before(right, left) ? right : left;
      if (!child || !this.before(child, member)) return;
      this.swap(member, child);
    }
  }

  private swap(a: Member, b: Member): void {
    [a.heapIndex, b.heapIndex] = [b.heapIndex, a.heapIndex];
    this.members[a.heapIndex] = a;
    this.members[b.heapIndex] = b;
  }
}
