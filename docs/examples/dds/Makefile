# Needs Debian's cyclonedds-dev, cyclonedds-tools and libeigen3-dev. It builds in the folder that it is run from:
#   make -f docs/examples/dds/Makefile
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
FLAGS = -O1 -Wall -I. -I$(HERE)

all: node stand

node: $(HERE)node.cpp $(HERE)loopback.h ros2.o
	$(CXX) $(FLAGS) -isystem /usr/include/eigen3 $< ros2.o -lddsc -o $@

stand: $(HERE)stand.c $(HERE)loopback.h go2.o
	$(CC) $(FLAGS) $< go2.o -lddsc -o $@

%.o: $(HERE)%.idl
	idlc $<
	$(CC) $(FLAGS) -c $*.c
