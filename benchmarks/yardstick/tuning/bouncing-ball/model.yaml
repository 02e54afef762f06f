# kind: hard edges
description: A dropped ball, filmed from the side, whose speed turns at once at the floor. Its restitution is learned.
time: {start: 0}
parameters:
  frame: 0.08
  restitution: {low: 0.7, high: 0.95}
definitions:
  free_height: height + frame * speed - 4.9 * frame^2
  free_speed: speed - 9.8 * frame
states:
  height:
    next: free_height if free_height > 0 else -restitution * free_height
    initial: {mean: 2, std: 0.3}
  speed:
    next: free_speed if free_height > 0 else -restitution * free_speed
    noise: 0.08
    initial: {mean: 0, std: 0.6}
sensors:
  camera: {value: height, std: 0.1}
