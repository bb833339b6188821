// A valley between a lake (x = 0) and a river (x = 1000), in metres. `gmsh -2 valley.geo` writes valley.msh.
size = 42;
Point(1) = {0, 100, 0, size};     Point(2) = {300, 0, 0, size};     Point(3) = {650, 90, 0, size};
Point(4) = {1000, 0, 0, size};    Point(5) = {1000, 600, 0, size};  Point(6) = {600, 540, 0, size};
Point(7) = {300, 560, 0, size};   Point(8) = {0, 450, 0, size};
Point(9) = {550, 300, 0, size / 2}; // the well
Spline(1) = {1, 2, 3, 4};  Line(2) = {4, 5};  Spline(3) = {5, 6, 7, 8};  Line(4) = {8, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};
Point{9} In Surface{1};
Physical Surface("aquifer") = {1};
