"""What a day-ahead plan cannot know: delays, train loads, clouds and prices."""
